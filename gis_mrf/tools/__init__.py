"""One file-to-file function for each user task. `declaration` says how to add one."""

from gis_mrf.tools.class_maps import denoise, reconstruct
from gis_mrf.tools.compare import compare
from gis_mrf.tools.cumulants import cumulants
from gis_mrf.tools.dependence import autocorrelation, regress
from gis_mrf.tools.fit import fit
from gis_mrf.tools.images import decloud, quantize
from gis_mrf.tools.interpolate import interpolate
from gis_mrf.tools.measurements import krige, variogram
from gis_mrf.tools.regions import disaggregate, robustness
from gis_mrf.tools.simulate import simulate
from gis_mrf.tools.transiogram import transiogram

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
