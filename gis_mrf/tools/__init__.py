"""One module for each command: a function that reads files, calls one method, and writes.

`framework` derives the command and the QGIS dialogs from a tool's declaration, and runs it; start at
`framework.declaration`. `options` has the parameters that several tools share.
"""

from gis_mrf.tools.autocorrelation import autocorrelation
from gis_mrf.tools.compare import compare
from gis_mrf.tools.cumulants import cumulants
from gis_mrf.tools.decloud import decloud
from gis_mrf.tools.denoise import denoise
from gis_mrf.tools.disaggregate import disaggregate
from gis_mrf.tools.fit import fit
from gis_mrf.tools.interpolate import interpolate
from gis_mrf.tools.krige import krige
from gis_mrf.tools.quantize import quantize
from gis_mrf.tools.reconstruct import reconstruct
from gis_mrf.tools.regress import regress
from gis_mrf.tools.robustness import robustness
from gis_mrf.tools.simulate import simulate
from gis_mrf.tools.transiogram import transiogram
from gis_mrf.tools.variogram import variogram

TOOLS = {
    tool.name: tool
    for tool in (
        reconstruct,
        interpolate,
        denoise,
        compare,
        transiogram,
        cumulants,
        variogram,
        krige,
        quantize,
        decloud,
        fit,
        simulate,
        disaggregate,
        robustness,
        autocorrelation,
        regress,
    )
}
#: What QGIS can run: each whole tool, for scripts, and each of its tasks, for the toolbox.
ALGORITHMS = {each.name: each for tool in TOOLS.values() for each in (tool, *tool.tasks)}
