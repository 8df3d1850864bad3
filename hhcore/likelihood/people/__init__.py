"""The likelihood of each person's records, summed over the unknown days of infection.

docs/timed-model.md has the equations. The files are best read in this order:

selection    from a cohort to the people whom the model describes
study        their records, as the arrays of `layout`
parameters   formulas to rates
records      the chance of a person's records, given their day of infection
simulate     new outbreaks, and new records of them
gibbs        a sampler of one household's days of infection; `chance` has its random numbers
proposal     a distribution like the sampler's, but quick to draw from
draw         histories from both, with their probabilities
weigh        a household's likelihood and its derivatives, from those histories
traced       the same with overdispersion, for which histories also say who infected whom
bank         where the histories are kept
surface      the whole study's likelihood, and how many histories each household gets
engine       all of that, behind the interface
infections   who was infected, when and by whom
comparison   which fits can be compared
"""
