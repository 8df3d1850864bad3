"""A cell's probability when cases differ in infectiousness. Read `likelihood.dispersion` first.

one_case    the chance that one case infects some housemates and not the others
finished    from that, the exact probability of an outbreak that ran to its end
histories   for the other outbreaks, draws of when each case was infected and by whom
weigh       a cell's probability and derivatives from those
bank        all of that, in place of the usual bank
"""
