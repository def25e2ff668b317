"""The text formats of public benchmark sets."""

import itertools
import re
from collections.abc import Callable

import numpy as np

from sgap_env.arrays import Floats, check_size, first_fault
from sgap_env.errors import SgapError
from sgap_env.instance import Instance
from sgap_env.objectives import Coverage, Linear

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_BMCP_HEADER = re.compile(r"\s*m\s*=\s*(\S+)\s+n\s*=\s*(\S+)\s+knapsack\s+size\s*=\s*(\S+)", re.IGNORECASE)
_BMCP_TITLE = re.compile(
    r"^[ \t]*(?:the\s+(?=weight|profit))?(weight|profit|relation).*$", re.IGNORECASE | re.MULTILINE
)


class _Numbers:
    """A text's numbers in order, wherever its lines break."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens, self._taken = text, re.finditer(r"\S+", text), 0

    def take(self, count: int, what: str) -> Floats:
        first = self._taken
        numbers = np.fromiter(map(self._parse, itertools.islice(self._tokens, count)), np.float64)
        self._taken += len(numbers)
        if len(numbers) < count:
            raise SgapError(
                f"the file ends at line {self._line(len(self._text.rstrip()))}, "
                f"after {len(numbers)} of the {count} numbers of {what}"
            )
        if fault := first_fault(numbers):
            raise SgapError(f"line {self._line_of(first + fault[0])}: a number of {what} {fault[1]}")
        return numbers

    def count(self, what: str) -> int:
        (number,) = self.take(1, what)
        if number < 1 or number % 1 or number > 1e18:
            raise SgapError(
                f"line {self._line_of(self._taken - 1)}: {what} must be a positive whole number; got {number:g}"
            )
        return int(number)

    def rest(self) -> int:
        """How many numbers are left."""
        return sum(1 for _ in re.finditer(r"\S+", self._text)) - self._taken

    def finish(self) -> None:
        if extra := next(self._tokens, None):
            raise SgapError(
                f"line {self._line(extra.start())}: {extra[0][:40]!r} comes after all that the header announces"
            )

    def _parse(self, token: re.Match[str]) -> float:
        if not _NUMBER.fullmatch(token[0]):
            raise SgapError(f"line {self._line(token.start())}: {token[0][:40]!r} is not a number")
        return float(token[0])

    def _line(self, offset: int) -> int:
        return self._text.count("\n", 0, offset) + 1

    def _line_of(self, index: int) -> int:
        return self._line(next(itertools.islice(re.finditer(r"\S+", self._text), index, None)).start())


def _gap_problem(numbers: _Numbers, name: str) -> tuple[Floats, Floats, Floats]:
    m, n = numbers.count(f"the agent count of {name}"), numbers.count(f"the item count of {name}")
    check_size(n, m)
    values = numbers.take(m * n, f"the values of {name}").reshape(m, n).T
    costs = numbers.take(m * n, f"the costs of {name}").reshape(m, n).T
    return values, costs, numbers.take(m, f"the budgets of {name}")


def read_orlib(text: str, index: int = 0) -> Instance:
    numbers = _Numbers(text)
    count = numbers.count("the number of problems")
    if index >= count:
        raise SgapError(f"there is no problem {index}; the file holds problems 0 to {count - 1}")
    values, costs, budgets = [_gap_problem(numbers, f"problem {each}") for each in range(count)][index]
    numbers.finish()
    return Instance(costs, budgets, Linear(values))


def read_yagiura(text: str) -> Instance:
    numbers = _Numbers(text)
    values, costs, budgets = _gap_problem(numbers, "the problem")
    numbers.finish()
    return Instance(costs, budgets, Linear(values))


def read_knapsack(text: str) -> Instance:
    numbers = _Numbers(text)
    n = numbers.count("the item count")
    check_size(n, 1)
    budget, items = numbers.take(1, "the capacity"), numbers.take(2 * n, "the items").reshape(n, 2)
    if numbers.rest() and not np.isin(numbers.take(n, "the 0/1 solution after the items"), (0, 1)).all():
        raise SgapError(f"there are more items than the {n} that the header announces")
    numbers.finish()
    return Instance(items[:, 1:], budget, Linear(items[:, :1]))


def read_bmcp(text: str) -> Instance:
    from scipy.sparse import csr_array

    header = _BMCP_HEADER.match(text)
    if header is None:
        raise SgapError("the first line must read: m=<items> n=<elements> knapsack size=<budget>")
    titles = [title.lower() for title in _BMCP_TITLE.findall(text)]
    if titles != ["weight", "profit", "relation"][: len(titles)]:
        raise SgapError("the blocks must be the items' weights, the elements' profits and the relation matrix")
    top = "\n" * header[0].count("\n") + " ".join(header.groups())
    numbers = _Numbers(top + _BMCP_TITLE.sub("", text[header.end() :]))
    n, n_elements = numbers.count("the item count"), numbers.count("the element count")
    check_size(n, 1, n * n_elements)
    budget, costs = numbers.take(1, "the budget"), numbers.take(n, "the items' weights")
    weights, rows = numbers.take(n_elements, "the elements' profits"), []
    for item in range(n):
        row = numbers.take(n_elements, f"row {item} of the relation matrix")
        rows.append(np.flatnonzero(row))
        if (row[rows[-1]] != 1).any():
            raise SgapError(f"row {item} of the relation matrix holds a number that is not 0 or 1")
    numbers.finish()
    indptr, indices = np.cumsum([0, *map(len, rows)]), np.concatenate(rows)
    covers = csr_array((np.ones(len(indices)), indices, indptr), shape=(n, n_elements))
    return Instance(costs[:, None], budget, Coverage(covers, weights))


READERS: dict[str, Callable[[str], Instance]] = {
    "orlib": read_orlib,
    "yagiura": read_yagiura,
    "knapsack": read_knapsack,
    "bmcp": read_bmcp,
}


def detect(text: str) -> str | None:
    """The format that the first lines look like, if any."""
    if _BMCP_HEADER.match(text):
        return "bmcp"
    lines = [line[0].split() for line in itertools.islice(re.finditer(r"\S.*", text), 40)]
    if not all(_NUMBER.fullmatch(token) for line in lines[:2] for token in line[:3]):
        return None
    if len(lines[0]) == 1:
        return "orlib"
    first, second = (float(token) for token in lines[0][:2])
    count, pairs = (
        _Numbers(text).rest() - 2,
        all(len(line) == 2 for line in lines[: int(min(max(first, 0), 39)) + 1]),
    )
    # A GAP of two items also has two numbers a line, but its count of numbers is never a knapsack's.
    if pairs and not (second == 2 and count == 5 * first):
        return "knapsack"
    return "yagiura" if len(lines[0]) == 2 or count == first * (2 * second + 1) else "orlib"
