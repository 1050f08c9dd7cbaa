"""What to fit, with each method's settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from riskcore.book.terms import BuildTerms
from riskcore.errors import Fault, Faults, choices
from riskcore.schema import Terms, validate


@dataclass(frozen=True)
class BuildSettings:
    terms: BuildTerms
    settings: Mapping[str, Terms]
    """Each method's settings, by its name."""

    def written(self) -> dict[str, Any]:
        """The top level and each method's settings, with no default spelled out."""
        methods = {method: own for method, each in self.settings.items() if (own := each.written())}
        return self.terms.written() | methods

    def document(self) -> dict[str, Any]:
        """As JSON that `parse_build_settings` reads back."""
        return self.terms.document() | {m: self.settings[m].document() for m in self.terms.methods}


def parse_build_settings(
    data: Mapping[str, Any],
    methods: Mapping[str, type[Terms]],
    schema: type[BuildTerms] = BuildTerms,
) -> BuildSettings:
    """`methods` has the schema of the settings that `data` may hold under each method's name."""
    faults, settings = Faults(), {}
    with faults.under():
        terms = validate(schema, {key: value for key, value in data.items() if key not in methods})
    for method, settings_schema in methods.items():
        with faults.under(method):
            settings[method] = validate(settings_schema, data.get(method, {}))
    written = data.get("methods")
    for index, method in enumerate(written if isinstance(written, list | tuple) else ()):
        if isinstance(method, str) and method not in methods:
            cause = f"unknown method {method!r}; {choices(method, methods)}"
            faults.append(Fault(("methods", index), cause))
    faults.check()
    return BuildSettings(terms, settings)
