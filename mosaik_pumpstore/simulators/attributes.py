"""Tables of models and attributes, which yield both mosaik's META and the docs' reference."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from mosaik_pumpstore.spec import Spec


class Attribute(NamedTuple):
    """An input, an output that holds until the next one, or an output that is an event."""

    name: str
    role: Literal["in", "out", "event"]
    meaning: str


class Model(NamedTuple):
    """A mosaik model. One without a spec is a child, which users do not create themselves."""

    name: str
    meaning: str
    attributes: Sequence[Attribute]
    spec: type[Spec] | None = None
    more_params: Mapping[str, str] = {}
    any_inputs: bool = False

    def names(self, *roles: str) -> list[str]:
        return list(dict.fromkeys(a.name for a in self.attributes if a.role in roles))


DEFAULT_SITE = "site"
SITE_PARAM = {"site": f'Name of the site in the log; "{DEFAULT_SITE}" if absent.'}
RECORD = Attribute("record", "out", "All that a FlowLog keeps of this device, in one connection.")


def build_meta(
    models: Sequence[Model], hybrid: bool, non_trigger: Collection[str] = (), events: bool = True
) -> dict[str, Any]:
    """Return META. In a hybrid simulator every input but `non_trigger` starts a step."""
    described: dict[str, Any] = {}
    for model in models:
        event_names = model.names("event") if hybrid and events else []
        entry: dict[str, Any] = {
            "public": model.spec is not None,
            "params": [*model.spec.model_fields, *model.more_params] if model.spec else [],
            "attrs": model.names("in", "out") + event_names,
        }
        if hybrid:
            entry["non-persistent"] = event_names
            if model.any_inputs:
                entry["non-trigger"] = list(non_trigger)
            else:
                entry["trigger"] = [name for name in model.names("in") if name not in non_trigger]
        if model.any_inputs:
            entry["any_inputs"] = True
        described[model.name] = entry
    return {"api_version": "3.0", "type": "hybrid" if hybrid else "time-based", "models": described}
