"""Cutting a log into windows of consecutive items."""

import math
import warnings

import numpy as np

from sgap_env.arrivals import DEFAULT_TEST_SHARE
from sgap_env.arrivals import past_size as past_size
from sgap_env.errors import SgapError
from sgap_env.fit import fits
from sgap_env.formats import InstanceLike, as_instance
from sgap_env.instance import Instance, arrivals_of
from sgap_env.problem import Part
from sgap_env.support.arrays import Floats, Ints, whole_number

VALIDATION_SHARE = 0.25  # of the past
MOST_OVERLAP = 10  # past windows that share an item in `split_log`, which keeps its memory linear
ENOUGH_WINDOWS = 2000  # of the past; a longer log needs less overlap
MOST_LOST_ITEMS = 0.1  # the share that may be too large for a window's budgets without a warning


class Log:
    """One instance as a log. Positions count its items by arrival.

    Args:
        instance: The whole log.
        window: The items of a window.
        test_share: The share of the items that is the future.
        budgets: A window's. By default its share of the log's.

    Raises:
        SgapError: The log's times give no order, a side is shorter than a window, or no item fits a window's budgets.
    """

    def __init__(
        self, instance: Instance, window: int, test_share: float = DEFAULT_TEST_SHARE, budgets: Floats | None = None
    ) -> None:
        self.instance = instance
        self.size = whole_number("window", window, 1)
        self._order = instance.recorded_order
        self.cut = past_size(instance.n_items, test_share)
        n_future = instance.n_items - self.cut
        if min(self.cut, n_future) < self.size:
            raise SgapError(
                f"a window of {self.size:,} items needs that many on each side, but the log has {self.cut:,} in its "
                f"past and {n_future:,} in its future; choose a smaller window"
            )
        self.future_starts = range(self.cut, instance.n_items - self.size + 1, self.size)
        self.budgets = instance.budgets * self.size / instance.n_items if budgets is None else budgets
        if budgets is None:
            if shares := arrivals_of(instance).shares:
                self.budgets = shares.budgets(self._order[: self.cut], self.size)
            self._check_budgets()

    def window(self, start: int) -> Instance:
        """The window whose first item is at this position."""
        whole = self.instance
        items = self.items(start)
        names = whole.item_names and tuple(whole.item_names[item] for item in items.tolist())
        objective = whole.objective._restrict(items)
        return Instance._trusted(
            whole._restricted_costs(items), self.budgets.copy(), objective, names, whole.agent_names
        )

    def items(self, start: int | Ints) -> Ints:
        """The items of the window that begins at this position, or a row for each of several."""
        return self._order[np.add.outer(start, np.arange(self.size))]

    def starts(self, part: Part) -> range:
        """Where this part's windows begin: anywhere in the past, whose end validates, and in turn in the future."""
        if part is Part.TEST:
            return self.future_starts
        first_validated = self.cut - max(round(VALIDATION_SHARE * self.cut), self.size)
        if first_validated < self.size:
            raise SgapError(
                f"the log's past has {self.cut:,} items, too few for a window of {self.size:,} to learn from and "
                "another to validate on; choose a smaller window"
            )
        first, end = (0, first_validated) if part is Part.TRAINING else (first_validated, self.cut)
        return range(first, end - self.size + 1)

    def _check_budgets(self) -> None:
        pairs, costs = self.instance._allowed_pairs()
        items, agents = np.divmod(pairs, self.instance.n_agents)
        fitted = np.count_nonzero(np.bincount(items))
        is_kept = fits(costs, self.budgets[agents])
        still_fit = np.count_nonzero(np.bincount(items[is_kept]))
        taking, still_taking = (np.count_nonzero(np.bincount(each)) for each in (agents, agents[is_kept]))
        cause = f"a window gets {self.size:,}/{self.instance.n_items:,} of each budget"
        advice = "Give the budgets of the whole log, or choose a larger window"
        if not still_fit:
            raise SgapError(f"{cause}, and then no item fits one. {advice}")
        if still_fit < (1 - MOST_LOST_ITEMS) * fitted:
            warnings.warn(
                f"{cause}, and then {1 - still_fit / fitted:.0%} of the items fit none. {advice}", stacklevel=4
            )
        elif still_taking < taking:
            shut_out = f"{taking - still_taking:,} of the {taking:,} agents"
            warnings.warn(f"{cause}, and then no item fits {shut_out}. {advice}", stacklevel=4)


def split_log(
    instance: InstanceLike, window: int, test_share: float = DEFAULT_TEST_SHARE, *, time: str | None = None
) -> tuple[list[Instance], list[Instance]]:
    """Cut a log into windows of its past and of its future. No item is on both sides.

    A window holds consecutive items in the order in which they came, and has its share of the log's budgets.

    Args:
        instance: The whole log, or its file. Its items count in their `recorded_order`.
        window: The items of a window.
        test_share: The share of the items, at the end, that is the future.
        time: The file's column of arrival times, or "rows" for the order of the rows. By default its column `time`.

    Returns:
        The past's windows, which overlap, and the future's, which do not. A last, short window is left out.

    Raises:
        SgapError: The log's times give no order, a side is shorter than a window, or no item fits a window's budgets.
    """
    log = Log(as_instance(instance, time), window, test_share)
    stride = min(max(math.ceil(log.size / MOST_OVERLAP), log.cut // ENOUGH_WINDOWS), log.size)
    last = log.cut - log.size
    return list(map(log.window, [*range(0, last, stride), last])), list(map(log.window, log.future_starts))
