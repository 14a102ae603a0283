"""The machines for which the literature gives enough data, with sources and assumptions."""

from typing import NamedTuple

from mosaik_pumpstore.hydraulics.machines import prices
from mosaik_pumpstore.hydraulics.machines.prices import Origin

# Lugauer et al. (2021), table 2: a plain motor costs 7,200 EUR, one with a converter 16,000 EUR.
PLAIN_MOTOR_PRICE_SHARE = 7200 / 16_000

BEST_POINT_KEYS = ("flow_m3h", "head_m", "efficiency", "speed_rpm")
_THESIS_PRICES = Origin(
    "list price in Lugauer (2024), table 11, taken to be of 2020 and with VAT", 2020, has_vat=True
)


class Entry(NamedTuple):
    """A machine of the catalogue. `values` are keys of a `machine` table."""

    title: str
    values: dict[str, float | str]
    source: str
    turbine_data: str
    assumptions: tuple[str, ...] = ()
    price_origin: Origin = prices.GIVEN
    price_includes_motor: bool = False
    drive_price_origin: Origin | None = None
    """If it differs from the machine's."""
    is_product: bool = True
    """False for a hypothetical machine, which is not ranked."""


def _pump(*best_point: float, prefix: str = "") -> dict[str, float | str]:
    return {prefix + key: value for key, value in zip(BEST_POINT_KEYS, best_point, strict=True)}


def _turbine(*best_point: float) -> dict[str, float | str]:
    return _pump(*best_point, prefix="turbine_")


def _multi_stage(stages: int, pump_head_m: float, turbine_head_m: float, motor_kw: float) -> Entry:
    return Entry(
        f"Andritz HPT 4910, {stages} stages",
        _pump(59, pump_head_m, 0.731, 1485)
        | _turbine(90, turbine_head_m, 0.731, 1510)
        | {"stages": stages, "motor_kw": motor_kw, "max_speed_rpm": 3000},
        "Lugauer (2024), table 12, four-pole rows: both best points from the maker's maps",
        "maker's map",
    )


def _hotel(nominal_kw: int, flow_m3h: float, efficiency: float) -> Entry:
    return Entry(
        f"Generic pump of {nominal_kw} kW hydraulic power at 20 m",
        _pump(flow_m3h, 20, efficiency, 1500)
        | {
            "method": "yang",
            "price_eur": prices.novara_eur(flow_m3h / 3600, 20),
            "drive_price_eur": prices.saidur_eur(nominal_kw),
        },
        "Kosmopoulos et al. (2024), table 2",
        "predicted",
        (
            "the pump's speed is assumed to be the 1500 rpm that the paper gives for the turbine",
            "the paper names no product, and few pumps of this size reach its efficiency",
        ),
        prices.NOVARA,
        drive_price_origin=prices.SAIDUR,
        is_product=False,
        price_includes_motor=True,
    )


_HOTEL_PUMPS = (
    (15, 275, 0.92),
    (25, 460, 0.92),
    (35, 645, 0.925),
    (45, 830, 0.925),
    (55, 1000, 0.925),
    (65, 1200, 0.93),
    (75, 1380, 0.93),
    (85, 1560, 0.935),
)
_TEST_RIG = "Lugauer (2024), table 6: pump from the maker's map, turbine from a test rig"
_TWO_POLE = "the pump's data are assumed to hold at 2950 rpm; only 3000 rpm nominal is printed"

CATALOGUE: dict[str, Entry] = {
    "andritz-est-65-160": Entry(
        "Andritz EST 65-160",
        _pump(117.5, 39.0, 0.809, 2950)
        | _turbine(144.8, 53.5, 0.769, 3000)
        | {"motor_kw": 15, "price_eur": 4246, "drive_price_eur": 7343},
        _TEST_RIG,
        "measured",
        (_TWO_POLE,),
        _THESIS_PRICES,
    ),
    "herborner-f065-200a": Entry(
        "Herborner F065-200A-1102H",
        _pump(55.8, 40.2, 0.737, 2950)
        | _turbine(99.2, 92.4, 0.674, 3000)
        | {"motor_kw": 11, "price_eur": 3347, "drive_price_eur": 9323},
        _TEST_RIG,
        "measured",
        (
            _TWO_POLE,
            "table 6 is followed where the thesis disagrees with itself (pump 0.711 in table 11, "
            "turbine about 0.63 in the text); the turbine was measured without its wear guard",
        ),
        _THESIS_PRICES,
    ),
    "herborner-fl080-210": Entry(
        "Herborner FL080-210",
        _pump(96.1, 13.2, 0.833, 1475) | _turbine(115.2, 18.9, 0.739, 1500) | {"motor_kw": 5.5},
        _TEST_RIG,
        "measured",
        ("the pump's data are assumed to hold at 1475 rpm; only 1500 rpm nominal is printed",),
    ),
    "herborner-fl080-210-coated": Entry(
        "Herborner FL080-210, coated impeller",
        _pump(96.1, 13.2, 0.833, 1475) | _turbine(132.0, 24.1, 0.710, 1500) | {"motor_kw": 5.5},
        _TEST_RIG,
        "measured",
        ("the pump's best point is not printed: that of the bare impeller at 1475 rpm is assumed",),
    ),
    "andritz-hpt-4910-4": _multi_stage(4, 69, 90, 15),
    "andritz-hpt-4910-5": _multi_stage(5, 86, 115, 18.5),
    "ensival-moret-296": Entry(
        "Ensival-Moret pump of Froyennes, 296 mm impeller",
        _pump(324, 9.5, 0.727, 1000)
        | _turbine(117 * 3.6 * 0.7, 13.5 * 0.7**2, 0.71, 700)
        | {"motor_kw": 30, "max_speed_rpm": 1100, "price_eur": 12_900, "drive_price_eur": 15_600},
        "Morabito and Hendrick (2019): measured peak efficiencies, sections 3 and 5",
        "predicted",
        (
            "the pump's flow and head are not printed: they are inferred from the paper's "
            "specific speed of 55 and its eq. 2",
            "the turbine's flow and head are the paper's prediction (117 l/s and 13.5 m at "
            "1000 rpm), moved to 700 rpm, near which its efficiency was measured",
        ),
        Origin("cost as built, VAT not stated (Morabito and Hendrick 2019, table 4)", 2019),
        price_includes_motor=True,
    ),
    **{f"generic-{pump[0]}kw": _hotel(*pump) for pump in _HOTEL_PUMPS},
    "pelton-22kw": Entry(
        "Pelton turbine of 22 kW at 85 m",
        _pump(105.5, 85, 0.90, 1500) | {"kind": "pelton", "motor_kw": 22, "price_eur": 75_000},
        "Lugauer (2024), section 6.2.7",
        "maker's figures",
        ("the speed is assumed; the flow follows from 22 kW at the shaft",),
        Origin(
            "middle of 50,000 to 100,000 EUR, taken to be with VAT (Lugauer 2024, section 6.2.7)",
            2024,
            has_vat=True,
        ),
        price_includes_motor=True,
    ),
    "solar-force-piston": Entry(
        "Dankoff Solar Force piston pump",
        _pump(5.6 / 4.5, 48.8, 0.50, 1500)
        | {"kind": "displacement", "price_eur": 1500, "drive_price_eur": 0},
        "a 2006 cost study of pumped storage for a village mini-grid: 5.6 m3 in 4.5 hours of sun",
        "none",
        (
            "the study's assumed efficiency includes the motor: set drive.efficiency = 1",
            "the speed is a nominal value",
        ),
        Origin("1,500 US dollars of 2006, not converted, VAT not stated", 2006),
        price_includes_motor=True,
    ),
}
