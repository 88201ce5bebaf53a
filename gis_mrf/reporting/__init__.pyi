from . import dependence_maps as dependence_maps
from . import html as html
from . import layer_maps as layer_maps
from . import maps as maps
from . import plots as plots
from . import point_maps as point_maps
