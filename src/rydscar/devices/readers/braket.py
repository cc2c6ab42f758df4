"""Amazon Braket's analog programs and their results."""

from dataclasses import replace

from rydscar.devices.program import Program
from rydscar.devices.readers.documents import Node
from rydscar.devices.readers.measurements import from_pictures, listed_shots
from rydscar.devices.readers.schedules import Schedule
from rydscar.devices.shots import Shots

PHASE_SIGN = +1  # Braket's local simulator has exp(+iφ)|r⟩⟨g|.


def read_schedule(root: Node) -> Schedule:
    schedule = Schedule(root["setup"].only("ahs_register")["ahs_register"])
    terms = root["hamiltonian"].only("drivingFields", "localDetuning", "shiftingFields")
    for drive in terms.listed("drivingFields"):
        drive.only("amplitude", "phase", "detuning")
        schedule.add_drive(_uniform(drive["amplitude"]), _uniform(drive["phase"]), PHASE_SIGN)
        schedule.add_detuning(_uniform(drive["detuning"]))
    current, older = terms.listed("localDetuning"), terms.listed("shiftingFields")
    if current and older:
        raise terms.fault("shiftingFields is the older name of localDetuning. Give only one.")
    for shift in current or older:
        magnitude = shift.only("magnitude")["magnitude"].only("time_series", "pattern")
        pattern = None if magnitude["pattern"].value == "uniform" else magnitude["pattern"]
        schedule.add_detuning(magnitude["time_series"], pattern)
    if schedule.duration is None:
        raise terms.fault("there are no drivingFields, so there is nothing to simulate.")
    return schedule


def read_result(root: Node) -> Program | Shots:
    """The program with its shots if the result repeats the program, and else the shots alone."""
    shots, metadata = listed_shots(root), root.get("additionalMetadata", "additional_metadata")
    if not (metadata and (action := metadata.get("action"))):
        return from_pictures(shots)
    schedule = read_schedule(action.unpacked())
    return replace(schedule.program("Braket result"), shots=from_pictures(shots, schedule.filling))


def _uniform(field: Node) -> Node:
    pattern = field.only("time_series", "pattern").get("pattern")
    if pattern and pattern.value != "uniform":
        raise pattern.fault("only the pattern 'uniform' is supported in drivingFields.")
    return field["time_series"]
