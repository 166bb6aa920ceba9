"""Every regular expression in the source and in the tables does linear work."""

import ast
import importlib
import re
from random import Random

import pytest

from tests.support.backtracking import CountingMatcher
from tests.support.estonia import ROOT
from tests.support.samples import CATALOGUE

_SEARCHING = {"search", "sub", "subn", "findall", "finditer", "split"}
# Calls whose pattern is an argument, with what is passed. Escaped text has no repeats.
_PASSED_IN = {
    "model/identifiers.py": "the constants of that module, all of fixed length",
    "messages/loader.py": "the paths of the markets, taken from the catalogue",
    "messages/declaring/value_types.py": "those of the plain types, taken from the catalogue",
    "messages/declaring/rules.py": "the patterns of the tables, taken from the catalogue",
    "messages/files/compiled_rows.py": "the patterns of the identifiers, taken from the catalogue",
    "messages/formats/row_templates.py": "escaped text",
    "replay/value_comparison.py": "escaped text, and runs of a fixed length",
    "settings.py": "a choice between two texts, both taken from the source",
}


def _as_text(pattern):
    is_bytes = isinstance(pattern.pattern, bytes)
    return re.compile(pattern.pattern.decode(), pattern.flags | re.ASCII) if is_bytes else pattern


def _patterns_in(file):
    """Yield each pattern, and whether it is searched for rather than matched at the start."""
    name, tree = file.relative_to(ROOT / "gateway"), ast.parse(file.read_text())
    calls = [
        n for n in ast.walk(tree) if isinstance(n, ast.Call) and isinstance(n.func, ast.Attribute)
    ]
    inline = [
        call
        for call in calls
        if ast.unparse(call.func.value) == "re" and call.func.attr != "escape"
    ]
    if not inline:
        return
    module = ".".join(["gateway", *name.with_suffix("").parts]).removesuffix(".__init__")
    known = vars(importlib.import_module(module))
    compiled = {
        each: variable
        for variable, value in known.items()
        for each in (value if isinstance(value, list) else [value])
        if isinstance(each, re.Pattern)
    }
    for pattern, variable in compiled.items():
        uses = {call.func.attr for call in calls if ast.unparse(call.func.value) == variable}
        yield _as_text(pattern), bool(uses & _SEARCHING) or not uses
    for call in inline:
        first = call.args[0]
        try:
            sources = [
                eval(ast.unparse(each), dict(known))
                for each in (
                    [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]
                )
            ]
        except NameError:
            assert str(name) in _PASSED_IN or (call.func.attr == "compile" and compiled), name
            continue
        if call.func.attr != "compile":
            yield from ((re.compile(each), call.func.attr in _SEARCHING) for each in sources)
        else:
            assert sources[0] in [each.pattern for each in compiled], name


def _patterns():
    patterns = [
        each for file in sorted((ROOT / "gateway").rglob("*.py")) for each in _patterns_in(file)
    ]
    patterns += [(each.paths, False) for each in CATALOGUE.markets.values() if each.paths]
    for row in (row for table in CATALOGUE.tables.values() for row in table.attributes):
        schemas = [getattr(row.type, "schema", dict)(), *(rule.schema for rule in row.rules)]
        patterns += [(re.compile(each["pattern"]), False) for each in schemas if "pattern" in each]
    return list(dict.fromkeys(patterns))


def worst_growth(pattern, is_searched):
    """How the work grows when a text that repeats itself gets four times as long."""
    random, counted, worst = Random(pattern.pattern), CountingMatcher(pattern), 0
    for _ in range(30):
        example = counted.example(random) or "x"
        start = random.choice([0, random.randrange(len(example))])
        pump = example[start : start + random.choice([1, 2, random.randint(1, len(example))])]
        pump += random.choice(["", "", " ", "-"])
        steps = []
        for length in (100, 400):
            text = example[:start] + pump * -(-length // len(pump)) + "\0"
            counted.spans(text, not is_searched)
            steps.append(counted.steps / len(text))
        if (worst := max(worst, 4 * steps[1] / max(steps[0], 1))) > 8:
            break
        expected = pattern.finditer(example) if is_searched else [pattern.fullmatch(example)]
        assert counted.spans(example, not is_searched) == [
            each.span() for each in expected if each and (each[0] or not is_searched)
        ]
    return worst


PATTERNS = _patterns()


@pytest.mark.parametrize(
    ("pattern", "is_searched"), PATTERNS, ids=lambda each: getattr(each, "pattern", "")[:40]
)
def test_a_pattern_is_linear(pattern, is_searched):
    assert worst_growth(pattern, is_searched) < 8


@pytest.mark.parametrize(
    ("text", "is_searched"),
    [
        (r"<Password\b[^>]*>", True),
        (r"\beyJ[\w-]{8,}\.", True),
        (r"\s+$", True),
        (r"[0-9]*\.?[0-9]+", False),
    ],
)
def test_the_count_detects_a_pattern_that_is_not_linear(text, is_searched):
    assert (worst_growth(re.compile(text), is_searched) > 8, len(PATTERNS) > 50) == (True, True)
