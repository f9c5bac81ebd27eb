"""Situations that users of similar tools have met, rebuilt with made-up numbers.

Each is a function of a seed that returns a `Situation`. Times are in seconds.
"""

from .actuators import backlash, rate_limit, saturation
from .disturbances import daily_cycle, mains_hum, noise_with_the_signal, slow_drift
from .houses import HOUSE_FAULTS, house, house_heating_curve, house_night_setback
from .loops import (
    loop_every_scan,
    loop_five_minute_means,
    loop_historian_means,
    loop_rounded,
    loop_setpoints_load,
    loop_valve_feedback,
    stiction_cycle,
)
from .processes import (
    column,
    conveyor,
    long_dead_time_steps,
    recycle,
    tank_integrator,
    tank_with_load,
    zero_for_dead_time,
)
from .sensors import (
    dropouts_as_zero,
    minute_means,
    quiet_and_rounded,
    relay_sampled,
    slow_analyser,
    wrapped_angle,
)
from .single_steps import (
    one_step,
    one_step_early,
    one_step_no_lead,
    one_step_slow_plant,
    plc_step_test,
)
from .situation import Situation

__all__ = [
    "HOUSE_FAULTS",
    "Situation",
    "backlash",
    "column",
    "conveyor",
    "daily_cycle",
    "dropouts_as_zero",
    "house",
    "house_heating_curve",
    "house_night_setback",
    "long_dead_time_steps",
    "loop_every_scan",
    "loop_five_minute_means",
    "loop_historian_means",
    "loop_rounded",
    "loop_setpoints_load",
    "loop_valve_feedback",
    "mains_hum",
    "minute_means",
    "noise_with_the_signal",
    "one_step",
    "one_step_early",
    "one_step_no_lead",
    "one_step_slow_plant",
    "plc_step_test",
    "quiet_and_rounded",
    "rate_limit",
    "recycle",
    "relay_sampled",
    "saturation",
    "slow_analyser",
    "slow_drift",
    "stiction_cycle",
    "tank_integrator",
    "tank_with_load",
    "wrapped_angle",
    "zero_for_dead_time",
]
