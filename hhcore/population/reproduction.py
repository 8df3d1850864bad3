"""The reproduction number, from the next-generation matrix."""

import numpy as np

from hhcore.errors import InputError
from hhcore.population.equations import rates_of, transmission_of
from hhcore.population.inputs import NOT_NEGATIVE, checked_number
from hhcore.population.scenario import Scenario, by_group, checked_scenario


def reproduction_number(scenario: Scenario) -> float:
    """R on day 0: with identification, self-isolation and prior immunity, before any vaccination.

    R is the spectral radius of K, where one case in group j infects K_aj people in group a:

        K_aj = β s_a (1 − m_a) N_a (M_aj x_j + Miso_aj y_j) ι_j / N_j

    x_j and y_j are the mean days that the case spends infectious while free and while isolated,
    a day of asymptomatic infection counting as α.
    """
    rates = rates_of(checked_scenario(scenario))
    days_in_a = 1 / (rates.a_to_r + rates.a_to_b)
    days_in_p = 1 / (rates.p_to_i + rates.p_to_c)
    # For someone who enters P: the chance of reaching I, times the stay there.
    days_in_i = rates.p_to_i * days_in_p / (rates.i_to_r + rates.i_to_q)
    # The same again for B, C and Q.
    days_in_b = rates.a_to_b * days_in_a / rates.b_to_r
    days_in_c = rates.p_to_c * days_in_p / rates.c_to_r
    days_in_q = rates.i_to_q * days_in_i / rates.q_to_r

    asymptomatic, symptomatic = rates.alpha * rates.p, 1 - rates.p
    free = (1 - rates.q) * (asymptomatic * days_in_a + symptomatic * (days_in_p + days_in_i))
    isolated_early = rates.q * (asymptomatic / rates.g_to_r + symptomatic / rates.h_to_r)
    isolated_later = (1 - rates.q) * (
        asymptomatic * days_in_b + symptomatic * (days_in_c + days_in_q)
    )

    people, immune = by_group(scenario, "population", "initially_immune")
    from_free, from_isolated = transmission_of(scenario)
    per_person = from_free * free + from_isolated * (isolated_early + isolated_later)
    next_generation = (people * (1 - immune))[:, None] * per_person
    return float(np.abs(np.linalg.eigvals(next_generation)).max())


def calibrate(scenario: Scenario, target: float) -> Scenario:
    """The scenario with the `beta` that makes R equal `target` when nobody is identified.

    Self-isolation and prior immunity count towards the target. The scenario's identification is
    kept but does not count, so that calibrating cannot cancel the intervention under study.
    """
    target = checked_number("target", target, NOT_NEGATIVE)
    unit = checked_scenario(scenario).replace(beta=1, identified_latent=0, identified_silent=0)
    per_unit_beta = reproduction_number(unit)  # R is proportional to β
    if per_unit_beta == 0:
        raise InputError(
            f"No beta gives a target of {target:g}, because no chain of infection can continue. "
            "Check contacts, susceptibility, infectivity and initially_immune."
        )
    return scenario.replace(beta=target / per_unit_beta)
