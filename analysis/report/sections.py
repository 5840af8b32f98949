"""The sections of a cohort report, in order."""

from collections.abc import Callable, Iterable

from analysis.report.agreement import agreement_blocks
from analysis.report.blocks import Block, Section, Text
from analysis.report.combination import combination_blocks
from analysis.report.context import ReportContext
from analysis.report.methods_text import methods_blocks
from analysis.report.population import population_blocks
from analysis.report.quality import quality_blocks
from analysis.report.ranking import ranking_blocks
from analysis.report.subsets import subset_blocks
from analysis.report.trending import trending_blocks

SECTIONS: dict[str, tuple[str, Callable[[ReportContext], Iterable[Block]]]] = {
    "ranking": ("Ranking", ranking_blocks),
    "agreement": ("Agreement", agreement_blocks),
    "trending": ("Trending", trending_blocks),
    "subsets": ("Subsets", subset_blocks),
    "quality": ("Quality", quality_blocks),
    "population": ("Population", population_blocks),
    "combination": ("Combination", combination_blocks),
    "methods": ("Methods text", methods_blocks),
}


def section(context: ReportContext, id: str) -> Section:
    """Return the section of this id, headed by the report's warnings."""
    title, blocks = SECTIONS[id]
    return Section(
        id, title, [*(Text(text, "warning") for text in context.warnings), *blocks(context)]
    )


def all_sections(context: ReportContext) -> list[Section]:
    return [section(context, id) for id in SECTIONS]
