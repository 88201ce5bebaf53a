"""The public names. Type checkers read this file, and so does the lazy loader."""

from .colour.clara import CLARA as CLARA
from .colour.declouding import Declouding as Declouding
from .colour.declouding import decloud as decloud
from .colour.quantizing import Quantization as Quantization
from .colour.quantizing import quantize as quantize
from .core.errors import Cancelled as Cancelled
from .core.errors import GisMrfError as GisMrfError
from .core.errors import GisMrfWarning as GisMrfWarning
from .core.errors import InputError as InputError
from .core.errors import OutputError as OutputError
from .core.neighbourhoods import Neighbourhood as Neighbourhood
from .core.progress import progress as progress
from .core.raster import Raster as Raster
from .disaggregation.rank_robustness import Robustness as Robustness
from .disaggregation.rank_robustness import robustness as robustness
from .disaggregation.results import Disaggregation as Disaggregation
from .disaggregation.splitting import disaggregate as disaggregate
from .fields.checking import FitCheck as FitCheck
from .fields.gaussian import GaussianField as GaussianField
from .fields.markov_field import MarkovField as MarkovField
from .fields.models import AutoBinomial as AutoBinomial
from .fields.models import Autologistic as Autologistic
from .fields.models import AutoNormal as AutoNormal
from .fields.models import DerinElliott as DerinElliott
from .fields.models import Potts as Potts
from .fields.simulations import Simulation as Simulation
from .geostatistics.transiograms import Transiogram as Transiogram
from .geostatistics.transiograms import transiogram as transiogram
from .geostatistics.transition_models import MarkovChain as MarkovChain
from .io.rasters import read_raster as read_raster
from .io.rasters import write_raster as write_raster
from .reconstruction.denoising import denoise as denoise
from .reconstruction.filling import reconstruct as reconstruct
from .reconstruction.icm import ICM as ICM
from .reconstruction.mcs import MCS as MCS
from .reconstruction.results import Denoising as Denoising
from .reconstruction.results import Reconstruction as Reconstruction
from .tools.saved_models import read_model as read_model
from .tools.saved_models import write_model as write_model

__version__: str
