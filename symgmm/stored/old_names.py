"""The names that the pickles of release 0.1.0 import, and how they are served. The table never changes.

A module that is gone has an empty stand-in in `sys.modules`. One that still exists gets a module `__getattr__`, which
Python asks only for names that it lacks: at first those that are loaded, and all once an old name has been asked for.
So no module of the package keeps anything for these pickles.
"""

from __future__ import annotations

import os
import sys
from functools import cache, partial
from importlib import import_module
from importlib.machinery import PathFinder
from types import ModuleType

# By module. `Name=tag` is a class whose fields are those of that tag in `KINDS`.
OLD_NAMES = {
    "compiler.binding": "Binding Placed",
    "compiler.kernel": "_kernel",
    "compiler.losses": "Loss LossEvaluator",
    "compiler.lowering": "Addend Index NormalForm",
    "compiler.moments": "Means MomentEvaluator Run",
    "compiler.survey": "Survey",
    "data.dataset": "Block Grouping Layout Space",
    "data.matrix": "Columns Dummies",
    "data.partitioned.cluster": "Cluster",
    "data.partitioned.coding": "Coding Levels",
    "data.partitioned.dask_frame": "LocalDask _FramePartitions",
    "data.partitioned.dataset": "PartitionedSample Recipe _BoundPartitions",
    "data.partitioned.parquet": "File RowGroups",
    "data.partitioned.partitions": "Origin Partitions Streaming",
    "data.partitioned.plan": "Calendar Plan Slot",
    "data.partitioned.uses": "Uses",
    "data.partitioned.window": "Excerpt Lookup Window",
    "data.readers.base": "Site Spelling",
    "data.readers.columns": "DateColumn LabelledColumn LogicalLevels NumberColumn PeriodColumn",
    "data.readers.numerals": "Stored",
    "data.readers.text_column": "TextColumn",
    "data.sample": "Sample=sample _BoundSample",
    "data.source": "DataSource",
    "data.table": "Categories=categories Periods",
    "display.document": "Chart=chart Code=code Facts=facts Formula=formula Grid=grid Heading=heading Number=number "
    "Paragraph=paragraph Series=series",
    "estimate.covariance": "Classical Clustered Robust",
    "estimate.cue": "Cue",
    "estimate.dual": "CressieRead",
    "estimate.estimate": "Estimate Setup",
    "estimate.gel": "Gel",
    "estimate.hac": "Hac Prewhitened",
    "estimate.local": "Local",
    "estimate.objective": "LeastSquares Objective",
    "estimate.pooling": "ClusterSums Smoothed",
    "estimate.quadratic": "Quadratic",
    "inference.confset": "ConfidenceSet=confidence_set",
    "inference.derived": "Derived=derived",
    "inference.distributions": "ChiSquare=chi_square FLaw=f Mixture=mixture",
    "inference.hypothesis": "Tested=tested Wanted=wanted",
    "inference.quadratic_form": "QuadraticForm",
    "inference.statistics": "Statistic=statistic",
    "inference.tests": "Questions=questions Tests=tests",
    "inference.validity": "Validity=validity",
    "inference.violations": "Violations=violations",
    "invariance.result": "Audit=audit Row=audit_row Subject=audit_subject",
    "language.model": "CheckedModel Condition Criterion FamilyChoice Hypothesis=hypothesis MomentStatement Parameter "
    "Process Reparam Requirement Response Step Transform",
    "language.options": "Options",
    "language.scope": "DataFacts Scope",
    "language.syntax": "Node",
    "language.values": "Definition Element Vector",
    "proof.claims": "Claim=claim",
    "proof.result": "Proof=proof",
    "proof.steps": "Step=proof_step",
    "report.checking": "Check=check",
    "report.comparison": "Comparison=comparison _Column=compared_fit",
    "report.page": "Report=report",
    "report.sections": "Part=part Section=section",
    "report.showing": "Listing=listing",
    "report.summary": "Summary",
    "resample.bootstrap_result": "Bootstrap=bootstrap Resampled=resampled",
    "resample.experiment": "Accuracy=accuracy Experiment=experiment Rejection=rejection",
    "resample.replication": "Replication=replication",
    "resample.simulation_result": "Simulation=simulation",
}


def install() -> None:
    """Run as symgmm is imported, which is the first thing that such a pickle does."""
    root = os.path.dirname(os.path.dirname(__file__))
    for path in OLD_NAMES:
        name = f"symgmm.{path}"
        spec = PathFinder.find_spec(name, [os.path.join(root, *path.split(".")[:-1])])
        if spec is None or spec.origin is None:
            sys.modules.setdefault(name, ModuleType(name))
    # A pickle of a `Validity` starts with a name in this package, which has no code that could serve it.
    import_module("symgmm.inference.validity")
    serve_loaded_modules()


def serve_loaded_modules() -> None:
    for path in OLD_NAMES:
        if (module := sys.modules.get(f"symgmm.{path}")) is not None:
            vars(module).setdefault("__getattr__", partial(_old_class, path))


@cache
def _serve_all_modules() -> None:
    for path in OLD_NAMES:
        import_module(f"symgmm.{path}")
    serve_loaded_modules()


def _old_class(path: str, name: str) -> type:
    tags = dict(entry.partition("=")[::2] for entry in OLD_NAMES[path].split())
    if name not in tags:
        raise AttributeError(f"module 'symgmm.{path}' has no attribute {name!r}")
    from symgmm.stored.migration import stand_in

    _serve_all_modules()
    return stand_in(name, tags[name])
