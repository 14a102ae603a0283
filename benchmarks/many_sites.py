"""How a step's time grows with the number of sites. Run: python benchmarks/many_sites.py"""

from hardware import hardware
from stand_ins import empty_classes, real_classes, time_run

from mosaik_pumpstore.scenario.loader import load_scenario
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse

DAYS = {10: 10, 100: 4, 1000: 2}


def many_sites(count: int, days: int) -> Scenario:
    """Repeat the three farms along their feeder; no two sites, and no two plants, are the same."""
    example = load_scenario(
        "three-farms", {"time.start": "2016-05-01", "time.end": f"2016-05-{1 + days:02}"}
    )
    farms, sites = list(example.sites.values()), {}
    for number in range(count):
        site = sites[f"farm-{number}"] = farms[number % len(farms)].plain()
        # The cables would not carry them all, so the rest stand at the medium-voltage bus.
        site["bus"] = number if number < 10 else 42
        for device in ("load", "pv"):
            site[device]["annual_kwh"] += number
        if "pumpstore" in site:
            site["pumpstore"]["head_m"] += number / count
    return parse(Scenario, example.plain() | {"sites": sites}, "many sites")


def main() -> None:
    print(hardware())
    time_run(many_sites(3, 1), real_classes())
    step_ms = {}
    for count, days in DAYS.items():
        scenario = many_sites(count, days)
        repeats = 1 if count == 1000 else 3
        setup_s, step_ms[count], close_s = min(
            (time_run(scenario, real_classes()) for _ in range(repeats)), key=lambda t: t.step_ms
        )
        print(
            f"{count:5} sites: {step_ms[count]:7.2f} ms a step; set-up {setup_s:5.1f} s, "
            f"closing the log of {days} days {close_s:5.1f} s",
            flush=True,
        )
    hundred = many_sites(100, DAYS[100])
    empty = empty_classes(hundred)
    pairs = [(time_run(hundred, real_classes()), time_run(hundred, empty)) for _ in range(7)]
    # The pair with the median ratio: a machine's speed drifts less within a pair than across them.
    pairs.sort(key=lambda pair: pair[0].step_ms / pair[1].step_ms)
    real_ms, empty_ms = (timing.step_ms for timing in pairs[len(pairs) // 2])
    print(f"1,000 sites / 10 sites: {step_ms[1000] / step_ms[10]:.1f} (target: at most 100)")
    print(f"1,000 sites / 100 sites: {step_ms[1000] / step_ms[100]:.1f} (10 would be linear)")
    print(
        f"100 sites / empty simulators: {real_ms:.2f} ms / {empty_ms:.2f} ms = "
        f"{real_ms / empty_ms:.2f} (target: at most 2)"
    )


if __name__ == "__main__":
    main()
