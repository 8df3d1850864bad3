"""The probability of what was seen, and the simulator.

interface     what inference may ask of an engine
evaluate      which engine serves a model and cohort; `loglik` and `simulate`
suitability   whether the model can describe the cohort at all
dispersion    cases who differ in infectiousness, for both engines
reference     the likelihood of counts in plain NumPy: read this first

The engine in `counts` is best read in this order:

starts       the ways that a household's outbreak may have begun
simulate     outbreaks, day by day
frequency    the paper's likelihood: how often free simulations hit the observed outcome
results      what may lie behind results that can be wrong or missing
terms        each household's probability as a weighted sum over cells
finished     a cell's exact probability when the outbreak ran to its end
histories    the ways to reach a cell's outcome in time: listed in full, or sampled
weigh        a cell's probability and derivatives from its histories
combine      from cells to households
bank         which cells get how many histories
dispersed    the same steps when cases differ in infectiousness
surface      the log-likelihood with its gradient, Hessian and Monte Carlo error
engine       all of that, behind the interface
"""
