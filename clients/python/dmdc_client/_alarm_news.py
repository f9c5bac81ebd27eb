"""What a subscriber has been told of a stream's alarms, and so what it has missed."""

import time

from ._alarms import AlarmEvent, alarm_of
from ._link import Json


def _is_same(told: Json, alarm: Json) -> bool:
    """Whether two alarms with the same id are one, and not from either side of a reset."""
    moments = ["raised", "raised_time"]
    if told["cleared"] is not None:
        moments += ["cleared", "cleared_time"]
    elif alarm["kind"] == "sensor_frozen" != told["kind"]:
        # A sensor that is found frozen takes over the open alarm, and may date it later.
        return bool(alarm["raised"] >= told["raised"])
    return all(told[key] == alarm[key] for key in moments)


class AlarmNews:
    def __init__(self, alarms: list[Json]) -> None:
        """`alarms` are those from before the subscription."""
        self._latest = max(alarms, key=lambda alarm: alarm["id"], default=None)
        self._open = {alarm["id"]: alarm for alarm in alarms if alarm["cleared"] is None}

    @property
    def _latest_id(self) -> int:
        return self._latest["id"] if self._latest else 0

    def tell(self, event: Json) -> AlarmEvent:
        change, alarm = event["change"], event["alarm"]
        if change == "raised":
            # Any with a higher id are from before a reset.
            self._open = {id: told for id, told in self._open.items() if id < alarm["id"]}
        if change == "raised" or alarm["id"] == self._latest_id:
            self._latest = alarm
        if change == "cleared":
            self._open.pop(alarm["id"], None)
        else:
            self._open[alarm["id"]] = alarm
        return AlarmEvent(alarm["stream"], change, event["time"], event["health"], alarm_of(alarm))

    def catch_up(self, alarms: list[Json], health: str) -> list[AlarmEvent]:
        """The events that lead from what has been told to these alarms, which are all there are."""
        if self._was_reset(alarms):
            self._latest, self._open = None, {}
        missed = []
        for alarm in sorted(alarms, key=lambda alarm: alarm["id"]):
            is_new, told = alarm["id"] > self._latest_id, self._open.get(alarm["id"])
            if is_new:
                missed.append(("raised", alarm | {"cleared": None, "cleared_time": None}))
            if alarm["cleared"] is not None and (is_new or told):
                missed.append(("cleared", alarm))
            elif told and told != alarm:
                missed.append(("named", alarm))
        common = {"time": time.time(), "health": health}
        return [self.tell(common | {"change": change, "alarm": alarm}) for change, alarm in missed]

    def _was_reset(self, alarms: list[Json]) -> bool:
        """Ids then start again, and may have reached or passed the latest that was told."""
        for alarm in alarms:
            if self._latest and alarm["id"] == self._latest_id:
                return not _is_same(self._latest, alarm)
        return all(alarm["id"] < self._latest_id for alarm in alarms)
