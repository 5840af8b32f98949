"""What the long-interval methods report, and where they are from."""

from analysis.protocol.estimator import Source
from analysis.protocol.window_estimator import Quantity

TIME_CONSTANT = Quantity("tau_s", "Time constant", "s")
LEFT_ATRIAL_PRESSURE = Quantity("lap", "Left atrial pressure", "mmHg")
ORDER = Quantity("order", "Model order", plotted=False)


def lu_2006(section: str) -> Source:
    """Return the citation of a section of Lu's thesis."""
    return Source(
        citation="Lu Z. Hemodynamic monitoring by system identification. "
        f"Michigan State University, 2006, section {section}"
    )
