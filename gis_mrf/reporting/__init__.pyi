from . import dependence_maps as dependence_maps
from . import html as html
from . import kriging_maps as kriging_maps
from . import layer_maps as layer_maps
from . import maps as maps
from . import plots as plots
from . import survey_maps as survey_maps
