"""A law is a model on particular sites. Start with `specification.Setting.law`, which makes one.

`discrete` is the law of classes, whose tables are in `potentials` and whose exact normalising constant
is in `partition`. `normal` is that of the auto-normal model. A law neither draws nor estimates.
"""
