"""matgas' receipts, deliveries and transfers, as the contracts of a nomination."""

from collections import Counter, defaultdict
from dataclasses import replace
from statistics import fmean
from typing import Any

from gasjax.io.matgas.syntax import Row
from gasjax.network.contracts import Contract

SIGNS = {"receipt": 1, "delivery": -1, "transfer": -1}
_USUAL_PRICE = 1.0  # GasModels.jl's, where a row has none


class Supplies:
    """A row is firm at its nominal flow, unless it is dispatchable. Only those have a cost."""

    def __init__(self, flow_scale: float) -> None:
        self._scale = flow_scale
        self._nominal: Any = Counter[str]()
        self._contracts: list[Contract] = []
        self.unpriced: list[str] = []
        self.unused: list[str] = []
        self.has_prices = False

    def add(self, table: str, row: Row) -> None:
        sign, node = SIGNS[table], row.id("junction_id")
        stem, name = "injection" if sign > 0 else "withdrawal", f"{table} {row.id('id')}"
        nominal, *limits = (
            sign * self._scale * row.number(f"{stem}_{end}") + 0.0
            for end in ("nominal", "min", "max")
        )
        columns = {"receipt": ["offer_price"], "delivery": ["bid_price"]}
        columns["transfer"] = ["bid_price", "offer_price"]
        prices = [row.number(own) / self._scale for own in columns[table] if own in row]
        priority = row.number("priority", 1) if table == "delivery" else 0
        if not row.flag("is_dispatchable"):
            self._nominal[node] += nominal
            self._contracts.append(Contract(node, supply_min=nominal, supply_max=nominal, price=0))
            return
        low, high = sorted(limits)
        self._nominal[node] += min(max(nominal, low), high)
        self.has_prices |= bool(prices)
        self.unpriced += [name] * (not prices)
        parts = [(low, high, prices[0] if prices else None)]
        if len(prices) == 2 and high > 0:  # A transfer that can feed in does so at its offer.
            if low < 0 and prices[0] > prices[1]:
                self.unused.append(f"the offer_price of {name}, which is below its bid_price")
            else:
                parts = [(min(low, 0), 0, prices[0]), (max(low, 0), high, prices[1])]
        for least, most, price in parts:
            weight = priority if -float("inf") < least and most <= 0 else 0
            self._contracts.append(
                Contract(node, supply_min=least, supply_max=most, price=price, priority=weight)
            )

    def fields(self) -> dict[str, Any]:
        """The arguments of a `Nomination`. A node's own price is the mean of its contracts'."""
        usual = _USUAL_PRICE / self._scale if self.has_prices else None
        contracts = [c if c.price is not None else replace(c, price=usual) for c in self._contracts]
        prices = defaultdict(list)
        for contract in contracts:
            if contract.price is not None and contract.supply_min < contract.supply_max:
                prices[contract.node].append(contract.price)
        # The sums of the limits may round otherwise than that of the nominal flows.
        low, high = (Counter[str]() for _ in range(2))
        for contract in contracts:
            low[contract.node] += contract.supply_min  # type: ignore[assignment]
            high[contract.node] += contract.supply_max  # type: ignore[assignment]
        return {
            "supply": {id: min(max(x, low[id]), high[id]) for id, x in self._nominal.items()},
            "price": {id: fmean(own) for id, own in prices.items()},
            "contracts": contracts,
        }
