from .class_methods import class_method as class_method
from .grids import new_grid as new_grid
from .neighbourhoods import neighbourhood as neighbourhood
from .palettes import coloured as coloured
from .palettes import read_groups as read_groups
from .places import by_place as by_place
from .places import fields_among as fields_among
from .thresholds import split_at as split_at
