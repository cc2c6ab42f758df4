"""The noise of a machine."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from rydscar.devices.outcomes import Readout
from rydscar.errors import FileError, InputError, warn
from rydscar.runtime.arguments import as_number, choice, real_number
from rydscar.runtime.files import PathLike
from rydscar.runtime.storable import Storable
from rydscar.runtime.toml import read_toml, require_known

if TYPE_CHECKING:
    import pulser

MAX_FIGURE = 1000.0
_PROBABILITIES = ("missing", "false_excited", "false_ground")
_FRACTIONS = ("global_rabi", "local_rabi")
_FROM_PULSER = {
    "doppler", "amplitude", "detuning", "register", "SPAM", "dephasing", "relaxation",
    "depolarizing",
}  # fmt: skip
_NOT_FROM_PULSER = ("laser_waist", "detuning_hf_psd")


@dataclass(frozen=True, kw_only=True, repr=False)
class Noise(Storable):
    """What makes a machine differ from its program, for `Program.simulate`. All are 0 by default.

    Widths are the standard deviations of errors that are drawn afresh for each shot, and stay
    fixed during it. Lengths are in µm, frequencies in rad/µs, and rates per µs.

    Attributes:
        position: The width of each atom's x and of its y.
        position_z: The width of each atom's z.
        global_detuning: The width of a detuning that all atoms share.
        local_detuning: The width of each atom's own detuning.
        global_rabi: The width of the Rabi frequency on all atoms, as a fraction of it.
        local_rabi: The width of each atom's own Rabi frequency, as a fraction of it.
        decay: γ in the jump √γ σ⁻ on each atom, which is 1/T₁.
        dephasing: γ in the jump √γ Z, under which a superposition fades as exp(−2γt).
        depolarizing: γ in the jumps √(γ/4) X, Y and Z.
        missing: The chance that an atom takes no part, and stays in its ground state.
        false_excited: The chance that an atom in its ground state is read as excited.
        false_ground: The chance that an excited atom is read as in its ground state.

    Examples:
        >>> import rydscar as rs
        >>> rs.Noise(decay=0.01, false_ground=0.08)
        Noise(decay=0.01, false_ground=0.08)
    """

    position: float = 0.0
    position_z: float = 0.0
    global_detuning: float = 0.0
    local_detuning: float = 0.0
    global_rabi: float = 0.0
    local_rabi: float = 0.0
    decay: float = 0.0
    dephasing: float = 0.0
    depolarizing: float = 0.0
    missing: float = 0.0
    false_excited: float = 0.0
    false_ground: float = 0.0

    def __post_init__(self) -> None:
        for name, value in self.to_dict().items():
            if isinstance(value, bool) or real_number(value, name) < 0:
                raise InputError(f"{name} must be a number of 0 or more, not {value!r}.")
            if value > MAX_FIGURE:
                raise InputError(
                    f"{name} may be at most {MAX_FIGURE:g}, not {value:g}. Use µm, µs and rad/µs."
                )
            if name in _PROBABILITIES + _FRACTIONS and value > 1:
                kind = "a probability" if name in _PROBABILITIES else "a share"
                raise InputError(
                    f"{name} is {kind}, so may be at most 1, not {value:g}. Write 8 % as 0.08."
                )
            object.__setattr__(self, name, float(value))

    @staticmethod
    def aquila(source: str = "bloqade") -> Noise:
        """Published figures for QuEra's Aquila.

        Args:
            source: "bloqade" for those in Bloqade.jl, or "braket" for those that give the
                coherence times on Amazon Braket's device sheet of June 2024.

        Examples:
            >>> import rydscar as rs
            >>> rs.Noise.aquila().false_ground
            0.08
        """
        source = PRESETS.get(source, source) if isinstance(source, str) else source
        if choice(source, "source", ("bloqade", "braket")) == "bloqade":
            return Noise(
                position=0.05, global_detuning=0.18, local_detuning=0.5, global_rabi=0.008,
                local_rabi=0.018, decay=0.01, dephasing=0.02, false_excited=0.01, false_ground=0.08,
            )  # fmt: skip
        # The sheet's errors of detuning and of the sites are the same in every shot. What changes
        # between shots follows from its coherence times, in µs, at which a contrast falls to 1/e.
        lifetime, echo, ramsey, driven, rabi = 75, 8, 5, 8, 15.8
        detuning = math.sqrt(2 * (1 - ramsey / echo)) / ramsey
        amplitude = math.sqrt(2 - driven / echo - driven / lifetime) / (rabi * driven)
        half = math.sqrt(0.5)  # The sheet has equal global and local errors.
        return Noise(
            position=0.2, global_detuning=half * detuning, local_detuning=half * detuning,
            global_rabi=half * amplitude, local_rabi=half * amplitude, decay=1 / lifetime,
            dephasing=(1 / echo - 0.5 / lifetime) / 2, missing=0.01, false_excited=0.05,
            false_ground=0.1,
        )  # fmt: skip

    @staticmethod
    def from_pulser(model: pulser.NoiseModel) -> Noise:
        """The same noise as a Pulser `NoiseModel`. What cannot be simulated is refused by name.

        Two things differ from Pulser's emulator. Errors of detuning act between the pulses too,
        as they do on real atoms, and a warning says so. All channels share one draw of the global
        errors, where Pulser draws them for each channel.

        Examples:
            >>> import pulser
            >>> import rydscar as rs
            >>> rs.Noise.from_pulser(pulser.NoiseModel(relaxation_rate=0.01))
            Noise(decay=0.01)
        """
        if not hasattr(model, "noise_types"):
            raise InputError(f"model must be a pulser.NoiseModel, not {type(model).__name__}.")

        def given(name: str) -> Any:
            return getattr(model, name, None) or 0  # Older versions have fewer.

        kinds = set(model.noise_types)
        if others := [*sorted(kinds - _FROM_PULSER), *filter(given, _NOT_FROM_PULSER)]:
            raise InputError(
                f"This NoiseModel has {' and '.join(others)}, which cannot be simulated here. "
                "Leave that out."
            )
        if kinds & {"doppler", "detuning"}:
            warn(
                "This noise differs from Pulser's emulator wherever a sequence waits. Errors of "
                "detuning (temperature, detuning_sigma) act here at all times, as on real atoms, "
                "and there only during pulses, so a Ramsey sequence dephases faster here. To make "
                "them agree, fill each delay with a pulse of zero amplitude."
            )
        doppler, sideways, upwards = _thermal_motion(
            given("temperature"), given("trap_waist"), given("trap_depth")
        )
        return Noise(
            position=sideways * ("register" in kinds),
            position_z=upwards * ("register" in kinds),
            global_detuning=given("detuning_sigma"),
            local_detuning=doppler * ("doppler" in kinds),
            global_rabi=given("amp_sigma"),
            decay=given("relaxation_rate"),
            dephasing=given("dephasing_rate") / 2,
            depolarizing=given("depolarizing_rate"),
            missing=given("state_prep_error"),
            false_excited=given("p_false_pos"),
            false_ground=given("p_false_neg"),
        )

    @staticmethod
    def from_toml(path: PathLike) -> Noise:
        """The noise in lines such as `decay = 0.01`, which may change a `preset = "aquila"`.

        Examples:
            >>> from pathlib import Path
            >>> import rydscar as rs
            >>> _ = Path("noise.toml").write_text("decay = 0.01")
            >>> rs.Noise.from_toml("noise.toml")
            Noise(decay=0.01)
        """
        settings = read_toml(path, tables=("noise",))
        if isinstance(table := settings.get("noise"), dict):
            if twice := set(table) & set(settings):
                raise FileError(f"{path}: {min(twice)} is set twice. Keep one.")
            settings |= settings.pop("noise")
        require_known(settings, ["preset", *Noise().to_dict()], path)
        if not settings:
            raise FileError(f"{path} sets no noise. Write lines such as decay = 0.01.")
        try:
            name = settings.pop("preset", None)
            name = name.strip().lower() if isinstance(name, str) else name
            base = Noise() if name is None else Noise.aquila(choice(name, "preset", (*PRESETS,)))
            return replace(base, **{key: as_number(value, key) for key, value in settings.items()})
        except InputError as error:
            raise FileError(f"{path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """Every figure, by name.

        Examples:
            >>> import rydscar as rs
            >>> rs.Noise(decay=0.01).to_dict()["decay"]
            0.01
        """
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        shown = (f"{name}={value:.4g}" for name, value in self.to_dict().items() if value)
        return f"Noise({', '.join(shown)})"


PRESETS = {"aquila": "bloqade", "aquila-braket": "braket"}


def readout_of(noise: Noise | None) -> Readout:
    return Readout(noise.false_excited, noise.false_ground) if noise else Readout()


def is_random(noise: Noise) -> bool:
    """Whether shots differ before they are read."""
    return replace(noise, false_excited=0, false_ground=0) != Noise()


def _thermal_motion(microkelvin: float, waist: float, depth: float) -> tuple[float, float, float]:
    """The widths of the Doppler shift and of the position in a trap, with Pulser's constants."""
    wavenumber, boltzmann, rubidium, trap_wavelength = 8.7, 1.38e-23, 1.45e-25, 0.85
    speed = math.sqrt(boltzmann * 1e-6 * microkelvin / rubidium)  # In m/s, which is µm/µs.
    sideways = waist / 2 * math.sqrt(microkelvin / depth) if depth else 0.0
    return wavenumber * speed, sideways, math.sqrt(2) * math.pi * waist / trap_wavelength * sideways
