"""What Home Assistant needs to show a tracker as a device."""

from typing import Any

from gem_env.base import digest
from gem_env.health import STATUSES
from gem_env.model import state_names

from .. import Session
from .topics import Topics


def discovery_messages(topics: Topics, session: Session) -> dict[str, dict[str, Any]]:
    """Describe the tracker's state, its probability and each sensor's health as entities.

    Home Assistant evaluates templates, so no name from the user's model is written into one.

    Returns:
        Each entity's payload, under its discovery topic.
    """
    entities: dict[str, dict[str, Any]] = {
        "state": {
            "name": "State",
            "value_template": "{{ value_json.state }}",
            "device_class": "enum",
            "options": state_names(session.tracker.model),
        },
        "probability": {
            "name": "Probability",
            "value_template": "{{ (100 * value_json.belief[value_json.state]) | round(1) }}",
            "unit_of_measurement": "%",
            "state_class": "measurement",
        },
    }
    for k, key in enumerate(session.keys):
        entities[f"health_{digest(str(key))}"] = {
            "name": f"{key} health",
            "value_template": f"{{{{ (value_json.health.values() | list)[{k}] }}}}",
            "device_class": "enum",
            "options": STATUSES,
            "entity_category": "diagnostic",
        }
    shared = {
        "state_topic": topics.state,
        "availability_topic": topics.availability,
        "device": {"identifiers": [topics.identity], "name": topics.prefix, "model": "gem-env"},
    }
    return {
        f"homeassistant/sensor/{topics.identity}/{name}/config": {
            **entity,
            **shared,
            "unique_id": f"{topics.identity}_{name}",
        }
        for name, entity in entities.items()
    }
