"""What every other part builds on: errors, progress, rasters, neighbourhoods and threads."""
