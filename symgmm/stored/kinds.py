"""The table of the classes that are stored, each under a tag, and of their fields.

Tags and stored names are the format, and never change. When a class moves or is renamed, change its `home`. When a
field is renamed, write `stored=attribute`. A field that a state lacks takes its default.
"""

from __future__ import annotations

from functools import cached_property
from pkgutil import resolve_name


class HeldByUsers:
    """Marks the classes that users hold, which a pickle can start with. The other kinds are their parts."""


class Kind:
    """`home` is `module:Class` within symgmm. A field is stored under its name, less any leading underscore."""

    def __init__(self, home: str, fields: str) -> None:
        self.home = f"symgmm.{home}"
        self.attributes: dict[str, str] = {}
        for field in fields.split():
            stored, _, attribute = field.rpartition("=")
            self.attributes[stored or attribute.lstrip("_")] = attribute

    @cached_property
    def cls(self) -> type:
        """Imported on first use, so that opening a fit does not load the prover."""
        return resolve_name(self.home)


KINDS: dict[str, Kind] = {
    # Models
    "model": Kind("_model:Model", "_written"),
    "model_text": Kind("_recipes.model_text:ModelText", "source folder targets warnings doubts"),
    "source": Kind("errors:Source", "name text"),
    "span": Kind("errors:Span", "source start end"),
    "hypothesis": Kind("language.model:Hypothesis", "name sides span"),
    # Fits
    "fit": Kind("_fit:Fit", "recipe=_estimation options warnings"),
    "fit_recipe": Kind(
        "_recipes.estimation:FitRecipe",
        "summary snapshot model levels has_pi options start path scheduler sample checksums errors_were_corrected",
    ),
    "checksums": Kind("_recipes.checksums:Checksums", "starts sums"),
    "summary": Kind(
        "report.summary:Summary",
        "options family names values errors pvalues cov degrees residual_df on_edge row_count dropped clusters "
        "moment_labels loglik criteria overid derived_names derived_values derived_errors derived_degrees "
        "variance_params bandwidth multipliers",
    ),
    "snapshot": Kind(
        "_recipes.snapshot:Snapshot",
        "theta value perfect unit_count frame signs gradient meat noise factor timeline linear",
    ),
    "linear_moments": Kind(
        "_recipes.snapshot:LinearMoments",
        "basis to_user regressor_sizes means jacobian spread covariance weight_root efficient",
    ),
    "sample": Kind(
        "data.memory.sample:Sample",
        "rows atoms factors weights groups clock clock_span has_branches dropped warnings watched sums spacing "
        "timeline unit_bounds",
    ),
    "categories": Kind("data.table:Categories", "codes levels"),
    "spacing": Kind("data.time.ordering:Spacing", "column in_panel gap closer period"),
    "timeline": Kind("data.time.timeline:Timeline", "texts counts period within_units"),
    # Inference
    "statistic": Kind("inference.testing.statistics:Statistic", "stat df pvalue law form invariant is_f"),
    "tests": Kind("inference.testing.tests:Tests", "_tested options warnings _questions _theta"),
    "tested": Kind("inference.testing.hypothesis:HypothesisResult", "text statistics restricted multipliers warnings"),
    "questions": Kind("inference.testing.tests:Questions", "hypotheses wanted moments"),
    "wanted": Kind("inference.testing.hypothesis:StatisticRequest", "names at weight thorough starts"),
    "derived": Kind("inference.fitted.derived:Derived", "_names _values _errors _residual_df options warnings"),
    "confidence_set": Kind(
        "inference.sets.confset:ConfidenceSet",
        "of stat level estimate intervals critical_value law distribution=_null_distribution _curve options warnings",
    ),
    "chi_square": Kind("inference.distributions.central:ChiSquare", "df"),
    "f": Kind("inference.distributions.central:FDistribution", "df denominator"),
    "mixture": Kind("inference.distributions.central:Mixture", "weights"),
    "validity": Kind(
        "inference.validity.approximate:Validity",
        "stat df nobs tolerance alpha divergence noncentrality pvalue critical_value valid min_noncentrality "
        "min_tolerance violations options warnings",
    ),
    "violations": Kind("inference.validity.violations:Violations", "labels covariance estimates scales"),
    # Resampling
    "bootstrap": Kind(
        "resample.bootstrap_result:Bootstrap",
        "_shown _original _parameters _values _errors _tested _unit _block _reps _seed _level _causes options warnings",
    ),
    "resampled": Kind("resample.bootstrap_result:Resampled", "observed pvalue reps"),
    "replication": Kind("resample.replication:Replication", "names values errors degrees statistics causes"),
    "simulation": Kind(
        "resample.simulation_result:Simulation", "_process _experiments _reps _seed _level options warnings"
    ),
    "experiment": Kind("resample.experiment:Experiment", "method nobs values failed failures estimates tests"),
    "accuracy": Kind(
        "resample.experiment:Accuracy", "name truth bias bias_error rmse rmse_error coverage coverage_error"
    ),
    "rejection": Kind("resample.experiment:Rejection", "hypothesis statistic measures rate rate_error reps"),
    # Proofs and audits
    "proof": Kind(
        "proof.result:Proof", "claims regular guaranteed _maps options warnings _reasons unidentified _units"
    ),
    "claim": Kind("proof.decide.claims:Claim", "verdict assumptions steps counterexample"),
    "proof_step": Kind("proof.decide.steps:ProofStep", "words formulas"),
    "guarantee": Kind("proof.guarantees.rules:Guarantee", "holds reason"),
    "unit_change": Kind("proof.units:UnitChange", "column scaled through"),
    "unit_finding": Kind(
        "proof.unit_findings:UnitFinding", "change verdict images hypotheses moved obstacle cause stop"
    ),
    "audit": Kind("invariance.result:Audit", "_subject _rows _values_given _guaranteed options warnings"),
    "audit_subject": Kind("invariance.result:Subject", "transform verdict hypothesis text preserved"),
    "audit_row": Kind("invariance.result:Row", "label values nobs statistics moved"),
    "units_audit": Kind("invariance.units_result:UnitsAudit", "_changes unidentified options warnings"),
    "unit_audit": Kind(
        "invariance.units_result:UnitAudit", "finding claims guarantees audits estimates estimates_follow"
    ),
    "unit_estimates": Kind("invariance.units_result:Estimates", "label params std_errors pvalues"),
    # Reports
    "check": Kind("report.checking:Check", "_counts options warnings unidentified"),
    "listing": Kind("report.showing:Listing", "_blocks options warnings"),
    "comparison": Kind("report.comparison:Comparison", "_columns options warnings"),
    "compared_fit": Kind("report.comparison:ComparedFit", "content description"),
    "report": Kind("report.page:Report", "_title _lead _sections options warnings"),
    "section": Kind("report.sections:Section", "title parts"),
    "part": Kind("report.sections:Part", "blocks charts warnings content failure folded"),
    # Documents
    "number": Kind("display.document:Number", "value style pattern"),
    "heading": Kind("display.document:Heading", "text level"),
    "paragraph": Kind("display.document:Paragraph", "text"),
    "facts": Kind("display.document:Facts", "pairs"),
    "grid": Kind("display.document:Grid", "columns rows breaks"),
    "formula": Kind("display.document:Formula", "text latex mathml lines"),
    "code": Kind("display.document:Code", "text"),
    "series": Kind("display.document:Series", "name x y kind labels"),
    "chart": Kind("display.document:Chart", "title x_label y_label series levels marks bands log_x log_y ticks"),
}

_TAGS = {kind.home: tag for tag, kind in KINDS.items()}


def tag_of(cls: type) -> str | None:
    return _TAGS.get(f"{cls.__module__}:{cls.__qualname__}")
