"""Client for dmdcd, which identifies linear models from streams of snapshots.

with dmdc_client.connect("127.0.0.1:7740") as client:
    stream = client.stream("tank", dt=0.1)
    stream.push(x, u)
    model = stream.model()
"""

from ._alarms import Alarm, AlarmEvent
from ._answers import Bode, Forecast, Record, RunWarning, StepResponse
from ._changes import Change
from ._client import Client, connect
from ._errors import Disconnected, Error
from ._fleet import Figure, Fleet, FleetGroup, FleetRow, GroupFigure
from ._model import Model
from ._paths import ModelPath, Process
from ._patterns import PatternResult
from ._sender import Sender
from ._stream import PushResult, Stream
from ._subscription import AlarmSubscription, Drift, Subscription

__all__ = [
    "Alarm",
    "AlarmEvent",
    "AlarmSubscription",
    "Bode",
    "Change",
    "Client",
    "Disconnected",
    "Drift",
    "Error",
    "Figure",
    "Fleet",
    "FleetGroup",
    "FleetRow",
    "Forecast",
    "GroupFigure",
    "Model",
    "ModelPath",
    "PatternResult",
    "Process",
    "PushResult",
    "Record",
    "RunWarning",
    "Sender",
    "StepResponse",
    "Stream",
    "Subscription",
    "connect",
]
