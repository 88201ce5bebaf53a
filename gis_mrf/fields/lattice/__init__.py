"""Where a field lives, on a grid or a graph alike. Start with `sites.make_sites`.

`links` lists each site's neighbours for the kernels, `covariates` gathers the regression terms, and
`states` turns users' values into arrays by site and back.
"""
