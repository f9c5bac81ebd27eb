"""From the caller's settings to the protocol's, and those that make a lost stream again."""

from collections.abc import Mapping

import numpy as np

from ._channels import Channels
from ._errors import Error, may_pass
from ._link import Json
from ._pandas import is_pandas
from ._session import Session
from ._tables import Table, is_labelled
from ._times import duration

IN_SECONDS = ("dt", "max_age", "lateness", "publish_interval")
FOLLOW_OTHERS = ("record", "max_rank")


def _labelled_scales(settings: Json) -> list[str]:
    scale = settings["scale"] if isinstance(settings.get("scale"), Mapping) else {}
    return [kind for kind in ("states", "inputs") if is_labelled(scale.get(kind))]


def has_labels(settings: Json) -> bool:
    """Whether any values go by the names of the channels."""
    lags, known = settings.get("input_lag"), settings.get("known_B")
    return bool(_labelled_scales(settings)) or is_labelled(lags) or is_pandas(known, "DataFrame")


def as_config(settings: Json, stream: Channels) -> Json:
    """With durations in seconds, and values that have labels in the order of their channels."""
    config = dict(settings)
    for key, value in settings.items():
        if (seconds := duration(value)) is not None:
            if key not in IN_SECONDS:
                raise Error("bad_request", f"{key} is not in seconds; give a number of snapshots")
            config[key] = seconds
    if not has_labels(settings):
        return config

    channels = stream.with_names_in(settings)
    for kind in _labelled_scales(settings):
        sizes = channels.rows(f"scale.{kind}", kind, config["scale"][kind]).ravel()
        config["scale"] = {**config["scale"], kind: sizes}
    lags, known = config.get("input_lag"), config.get("known_B")
    if is_labelled(lags):
        config["input_lag"] = channels.rows("input_lag", "inputs", lags).ravel()
    if known is not None and is_pandas(known, "DataFrame"):
        rows = channels.rows("known_B", "inputs", known)
        by_state = Table(known.index.tolist(), lambda at: np.take(rows, at, 0))
        config["known_B"] = by_state.take(channels.order("known_B", "states", by_state))
    return config


def make_again(session: Session, name: str, config: Json, given: Json) -> None:
    """Creates the stream with the daemon's earlier `config`, from within `Session.persist`.

    Defaults that follow other settings would no longer do so if they were sent back as numbers.
    So unless the caller has `given` them, the daemon works them out first, and only those that
    come out differently are set.
    """
    free = [key for key in FOLLOW_OTHERS if key in config and given.get(key) is None]
    try:
        rest = {key: value for key, value in config.items() if key not in free}
        made = session.exchange("create", stream=name, config=rest)
    except Error as error:
        if may_pass(error) or error.code == "conflict":
            raise
        # The rest may need them, as a wide stream's `window` needs its `max_rank`.
        made = session.exchange("create", stream=name, config=config)
    own = {key: config[key] for key in free if made["config"][key] != config[key]}
    # A later version shows that the stream was never lost, and another client has changed them.
    if own and made["version"] == 1:
        session.exchange("configure", stream=name, config=own)
