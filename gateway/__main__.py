"""Where the `gateway` process starts."""

import gc


def main() -> None:
    # Start-up and imports make millions of objects and few cycles. The default collects every 700.
    gc.set_threshold(50_000, 20, 100)
    from gateway import cli

    cli.main()


if __name__ == "__main__":
    main()
