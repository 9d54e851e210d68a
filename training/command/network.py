"""The flags that turn `compare` and `watch` to a network with no centre."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from typer import Context, Option

from gem_env.base import check
from gem_env.network import FIXED_ARGUMENTS, LINK_PATTERNS

from ..network import NetworkSetting
from ..runs import Setting
from . import parsing
from .groups import was_typed

# From the single environment's setting to the network's, or None without --nodes.
NetworkMaker = Callable[[Setting], NetworkSetting] | None


def network(
    context: Context,
    nodes: Annotated[
        int | None, Option(help="Share the sensors among so many nodes, with no centre.")
    ] = None,
    links: Annotated[
        str, Option(help=f"Of the nodes: {', '.join(LINK_PATTERNS)}, or pairs such as 0-1,1-2.")
    ] = "ring",
    message_cost: Annotated[float, Option(help="The price of a node's message.")] = 0.04,
    message_loss: Annotated[float, Option(help="The chance that a message is lost.")] = 0.0,
) -> NetworkMaker:
    """Return what makes a network of a setting, if the flags ask for one."""
    if nodes is None:
        for flag in "links", "message_cost", "message_loss":
            if was_typed(flag, context):
                raise ValueError(f"--{flag.replace('_', '-')} needs --nodes")
        return None
    if was_typed("budget", context):
        raise ValueError("--budget has no meaning in a network; give the price, --sensor-cost")
    if was_typed("recording", context):
        raise ValueError("--recording has no meaning in a network, which is always simulated")
    return partial(
        NetworkSetting,
        typed=[name for name in FIXED_ARGUMENTS if was_typed(name, context)],
        n_nodes=check.whole("--nodes", nodes, 1),
        links=links if links in LINK_PATTERNS else _pairs(links),
        message_cost=message_cost,
        message_loss=message_loss,
    )


def _pairs(text: str) -> list[list[int]]:
    """Read links such as 0-1,1-2."""
    pairs = [item.split("-") for item in parsing.words("--links", text)]
    if not all(len(pair) == 2 and all(map(str.isdecimal, pair)) for pair in pairs):
        raise ValueError(
            f"--links takes {', '.join(LINK_PATTERNS)} or pairs such as 0-1,1-2, not "
            f"{check.show(text)}"
        )
    return [[int(end) for end in pair] for pair in pairs]


def network_comparison(
    setting: NetworkSetting, protocol: dict[str, Any], agents: str | None
) -> Any:
    """Return the comparison that the flags ask for. `protocol` must have its steps."""
    from ..network.compare import NetworkComparison

    names = setting.default_teams() if agents is None else parsing.words("--agents", agents)
    options = protocol.pop("options")
    for name in options:
        check.one_of("agent in the settings", name, names)
    train_steps = protocol.pop("train_steps")
    if train_steps is not None:
        options = parsing.merged(options, {"ppo": {"steps": train_steps}})
    teams = {name: setting.team_settings(name, options.get(name, {})) for name in names}
    return NetworkComparison(setting, teams, **protocol)
