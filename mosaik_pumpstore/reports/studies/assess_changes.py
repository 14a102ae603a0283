"""Describes what would change an assessment's recommendation."""

from collections.abc import Iterator

from mosaik_pumpstore.reports.page import Block, Bullets, Table
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, number, percent

_WHAT_IFS = {
    "built": "Its reservoirs and pipe already existed",
    "higher": "The hill were twice as high, at the same distance",
    "planned": "Plant and battery both had perfect foresight, with sizes not optimised for it",
}


def change_blocks(result: Summary, currency: str) -> Iterator[Block]:
    yield Bullets(change_lines(result, currency))
    cases = list((result["to_win"] or {}).get("what_if", ()))
    if plant := result["planned"].get("pumpstore"):
        rival_eur = max(result["planned"].get("battery", {}).get("annuity_eur", 0.0), 0.0)
        cases.append(plant | {"name": "planned", "rival_annuity_eur": rival_eur})
    if cases:
        rows = [
            [
                _WHAT_IFS[case["name"]],
                fixed(case["annuity_eur"]),
                fixed(case["rival_annuity_eur"]),
                case["annuity_eur"] > case["rival_annuity_eur"],
            ]
            for case in cases
        ]
        header = ["If", "Pumped store", "Battery, or nothing", "It would win"]
        yield Table(header, rows, f"Annuities under other assumptions ({currency}/year)")


def change_lines(result: Summary, currency: str) -> list[str]:
    """Describe each change that would be enough by itself, first that of the plant's costs."""
    options = {option["kind"]: option for option in result["options"]}
    best, plant = options[result["best"]], options["pumpstore"]
    if "pumpstore" in best["design"]:
        return [_margin(best, options["battery"])]
    if plant["design"] is None or not plant["safe"]:
        return [f"A pumped store would first have to be feasible and safe: {plant['reason']}."]
    to_win = result["to_win"]
    lines = [_cost(to_win, currency), _price(to_win, currency)]
    if (factor := to_win["battery_cost_factor"]) and factor > 1:
        lines.append(f"The pumped store would win if batteries cost {percent(factor - 1)} more.")
    return lines


def _margin(best: Summary, battery: Summary) -> str:
    lead_eur = best["npv_eur"] - max(battery["npv_eur"], 0.0)
    rival = "the battery alone" if battery["npv_eur"] > 0 else "doing nothing"
    if (cost_eur := best["site"]["pumpstore"]["present_cost_eur"]) <= 0:
        return f"The plant costs nothing, and stays ahead of {rival}."
    return (
        f"The plant's costs could be {percent(lead_eur / cost_eur)} higher, with upkeep and "
        f"replacements, before {rival} would be better."
    )


def _cost(to_win: Summary, currency: str) -> str:
    design, cut = to_win["design"], to_win["cost_cut_to_win"]
    motor_kw = design["machine"].get("motor_kw") if isinstance(design["machine"], dict) else None
    size = f" has {number(design.get('units', 1) * motor_kw)} kW and" if motor_kw else ""
    text = (
        f"Of all plants tried, the one that is nearest to being the best option{size} costs "
        f"{fixed(to_win['investment_eur'], 0, currency)}."
    )
    if cut is not None and cut < 1:
        text += (
            " It would be the best if this cost, with upkeep and replacements, were "
            f"{percent(cut)} lower."
        )
    else:
        text += " It would not be the best even if it cost nothing."
    if to_win["rival_annuity_eur"] and 0 < (to_pay := to_win["cost_cut_to_pay"] or 0) < 1:
        text += f" It would break even if it cost {percent(to_pay)} less."
    return text


def _price(to_win: Summary, currency: str) -> str:
    now, paying, winning = (
        to_win[f"price_{key}_eur_per_kwh"] for key in ("now", "to_pay", "to_win")
    )
    if winning:
        return (
            f"A pumped store would win at a mean buying price of {fixed(winning, 2, currency)}/kWh "
            f"(currently {fixed(now, 2)})."
        )
    text = "It would not win at up to five times the current electricity price"
    if paying and paying > now:
        return (
            f"{text}, since the battery gains more. It would pay from "
            f"{fixed(paying, 2, currency)}/kWh (currently {fixed(now, 2)})."
        )
    return f"{text}{', since the battery gains more' * bool(paying)}."
