"""Drawing states from a law: `drawing` for the user, and `replicating` for estimators and checks.

Both run the `chains`. Those update one site at a time by the kernels in `updates`; or, where the law
allows it, 128 at once by those in `lanes`, as `lane_chains` lays them out.
"""
