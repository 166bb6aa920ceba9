"""A count in words."""


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 closing" or "1,200 points"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
