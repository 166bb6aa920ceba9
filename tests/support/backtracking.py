"""A regular expression run as `re` runs it, by backtracking, with every step counted."""

from functools import cache
from re import _compiler, _parser
from re import _constants as op

_ALPHABET = "aZ_09 \n\t-.,:;/\\'\"<>=&#*([{}])+?!æ\u2013"


class CountingMatcher:
    def __init__(self, pattern):
        self._flags, self._tree = pattern.flags, _parser.parse(pattern.pattern, pattern.flags)
        self._program, self.steps = self._compiled(self._tree), 0

    def _single(self, node):
        """One character or one anchor is left to `re` itself."""
        tree = _parser.SubPattern(self._tree.state, [node])
        return _compiler.compile(tree, self._flags).match

    def _compiled(self, tree):
        """Jumps are relative, so that a repeat can be written out."""
        program = []
        for kind, argument in tree:
            if kind is op.SUBPATTERN:
                program += self._compiled(argument[-1])
            elif kind is op.BRANCH:
                program += self._branches([self._compiled(each) for each in argument[1]])
            elif kind in (op.MAX_REPEAT, op.MIN_REPEAT):
                program += self._repeat(*argument[:2], self._compiled(argument[2]), kind)
            elif kind in (op.ASSERT, op.ASSERT_NOT):
                back = argument[1].getwidth()[0] if argument[0] < 0 else 0
                program.append(("look", self._compiled(argument[1]), back, kind is op.ASSERT))
            else:
                assert kind in (op.LITERAL, op.NOT_LITERAL, op.IN, op.ANY, op.AT), kind
                program.append(("test", self._single((kind, argument))))
        return program

    def _branches(self, branches):
        first, *others = branches
        if not others:
            return first
        rest = self._branches(others)
        return [("fork", 1, len(first) + 2), *first, ("jump", len(rest) + 1), *rest]

    def _repeat(self, least, most, body, kind):
        def fork(past):
            return ("fork", 1, past) if kind is op.MAX_REPEAT else ("fork", past, 1)

        if most is op.MAXREPEAT:
            return [*body * least, fork(len(body) + 2), *body, ("jump", -len(body) - 1)]
        optional = []
        for _ in range(most - least):
            optional = [fork(len(body) + len(optional) + 1), *body, *optional]
        return body * least + optional

    def _end(self, program, text, start, whole=False):
        pending = [(0, start)]
        while pending:
            at, position = pending.pop()
            while at < len(program):
                self.steps += 1
                what, first, *more = program[at]
                if what == "test":
                    if not (match := first(text, position)):
                        break
                    at, position = at + 1, match.end()
                elif what == "look":
                    begin = position - more[0]
                    if (begin >= 0 and self._end(first, text, begin) is not None) != more[1]:
                        break
                    at += 1
                else:
                    pending += [(at + each, position) for each in more]
                    at += first
            else:
                if not whole or position == len(text):
                    return position
        return None

    def spans(self, text, is_anchored):
        """The spans that `fullmatch` gives if anchored, or else `finditer`."""
        self.steps, position, spans = 0, 0, []
        while position <= (0 if is_anchored else len(text)):
            end = self._end(self._program, text, position, is_anchored)
            spans += [(position, end)] * (end is not None and (end > position or is_anchored))
            position = len(text) + 1 if is_anchored else max(end or 0, position + 1)
        return spans

    def example(self, random, tree=None):
        """A text that is much like a match."""
        text = ""
        for kind, argument in self._tree if tree is None else tree:
            if kind is op.SUBPATTERN:
                text += self.example(random, argument[-1])
            elif kind is op.BRANCH:
                text += self.example(random, random.choice(argument[1]))
            elif kind in (op.MAX_REPEAT, op.MIN_REPEAT):
                times = min(argument[1], argument[0] + random.randrange(3))
                text += "".join(self.example(random, argument[2]) for _ in range(times))
            elif kind in (op.LITERAL, op.NOT_LITERAL, op.IN, op.ANY):
                key = tuple(argument) if kind is op.IN else argument
                text += random.choice(self._letters(kind, key))
        return text

    @cache  # noqa: B019
    def _letters(self, kind, argument):
        members = argument if kind is op.IN else [(kind, argument)]
        named = [
            chr(a if k is op.LITERAL else a[0]) for k, a in members if k in (op.LITERAL, op.RANGE)
        ]
        test = self._single((kind, list(argument) if kind is op.IN else argument))
        return [each for each in [*named, *_ALPHABET] if test(each)] or ["x"]
