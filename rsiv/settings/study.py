"""A study file, and the slice of it that each stage needs."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from rsiv.errors import RsivError
from rsiv.options import Options, checked, defaults, for_stage, read_yaml, schema, validate
from rsiv.reading.formula import names_in, resolve


def file_name(name: str) -> str:
    """A name that is safe in a path and in LaTeX, and distinct even where case is ignored."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name):
        return name
    stem = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")[:30] or "x"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


@dataclass(frozen=True)
class Study:
    name: str
    settings: Options  # with defaults filled in

    @classmethod
    def load(cls, path: Path | str) -> "Study":
        given = read_yaml(path)
        if not isinstance(given, dict):
            raise RsivError(f"{path}: a study file is a list of `key: value` lines.")
        given = {key: value for key, value in given.items() if value is not None}  # as `labels:`
        validate(given, schema("study"), str(path))
        settings = defaults("study") | checked(given, "study", str(path))
        if isinstance(settings["outcome"], str):
            settings["outcome"] = [settings["outcome"]]
        study = cls(file_name(Path(path).stem), settings)
        if "takeup" not in settings and (study.wants("rsiv") or study.regressors):
            raise RsivError(f"{path}: `takeup` is required, except for `analyses: [itt]` alone.")
        if settings["estimator"] == "small_group" and settings["basis"] != "linear":
            raise RsivError(f"{path}: the small_group estimator needs the linear basis.")
        if max(settings.get("dbar", [0])) + settings["delta"] > 1 + 1e-12:
            raise RsivError(f"{path}: dbar plus delta ({settings['delta']}) must be at most 1.")
        if "power" in settings:
            settings["power"] = checked(settings["power"], "power", f"{path}: power")
        try:
            for formula in [settings.get("keep"), *settings.get("derived", {}).values()]:
                names_in(formula)
            for column in [*settings["outcome"], *study.regressors, *settings["count"]]:
                study.source(column)
        except RsivError as error:
            raise RsivError(f"{path}: {error}") from None
        return study

    def wants(self, analysis: str) -> bool:
        return analysis in self.settings["analyses"]

    @property
    def outcomes(self) -> dict[str, str]:
        """Columns by their names in paths."""
        return {file_name(column): column for column in self.settings["outcome"]}

    @property
    def regressors(self) -> list[str]:
        return list(dict.fromkeys(self.settings["covariates"] + self.settings["controls"]))

    def pick(self, *keys: str) -> Options:
        return {key: self.settings[key] for key in keys if key in self.settings}

    def source(self, *columns: str) -> Options:
        """Options for reading the roles and `columns`. Formulas that they do not use are left
        out, so that adding one for a new outcome reruns nothing else."""
        options = for_stage(self.settings, "read")
        roles = self.pick("group", "saturation", "offer", "takeup").values()
        needed = [*roles, *names_in(options.get("keep")), *columns]
        formulas = resolve(needed, options.pop("derived", {}))[1]
        return options | {"derived": formulas}

    @property
    def fits(self) -> list[str]:
        """The four parts of RS-IV, and the estimators that it is compared with."""
        small = self.settings["basis"] == "linear"
        return ["joint", "treated", "never_takers", "population", "naive"] + ["small_group"] * small

    @property
    def vcovs(self) -> list[str]:
        return list(dict.fromkeys([self.settings["vcov"], *self.settings["compare_vcov"]]))

    @property
    def model(self) -> Options:
        draws = self.pick("bootstrap_draws", "seed") if "bootstrap" in self.vcovs else {}
        return for_stage(self.settings, "model") | draws
