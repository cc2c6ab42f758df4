"""Where the paper is misprinted or loose, each place with the test that shows it."""

from typing import NamedTuple


class Misprint(NamedTuple):
    """`test` is what pytest takes, in a clone of the repository."""

    place: str
    printed: str
    correct: str
    test: str


def _test(file: str, name: str) -> str:
    return f"tests/{file}.py::test_misprint_{name}"


_MODELS, _FORWARD = "operators/test_chain_models", "scars/forward/test_forward"
_LOOPS, _OWN = "scars/forward/test_loops", "paper/test_misprints"

MISPRINTS = (
    Misprint(
        "Sec. II A",
        "The last term of an open chain is X(L − 1) P(L).",
        "It is P(L − 1) X(L).",
        _test(_MODELS, "the_open_boundary_term_flips_the_last_site"),
    ),
    Misprint(
        "Fig. 1",
        "The graph is of 8 sites.",
        "Its distances run from 0 to 6, so it is of 6 sites.",
        _test(_FORWARD, "fig_1_has_six_sites_not_eight"),
    ),
    Misprint(
        "Sec. III A",
        "f² carries the factor exp S(E).",
        "The figures show L · D times the mean of the squared elements in a bin, with D the "
        "dimension of the sector.",
        _test(
            "thermal/test_observables",
            "spectral_function_of_the_figures_is_l_times_d_times_the_mean_square",
        ),
    ),
    Misprint(
        "Sec. III B, C",
        "L/2 − 1 special states have momentum π.",
        "L/2 have, as Sec. III A says.",
        _test("scars/tower/test_tower", "half_the_length_of_special_states_have_momentum_pi"),
    ),
    Misprint(
        "Sec. III C",
        "The gaps tend to 1.337.",
        "The constant is cut short, not rounded: it is 1.3377.",
        _test(_OWN, "limit_of_the_gap_is_cut_short"),
    ),
    Misprint(
        "Fig. 8, inset",
        "The entropy of the lowest forward-scattering state is about 0.342 near L = 26, and rises.",
        "Without truncation it is 0.3341 there, and falls.",
        _test(_FORWARD, "ground_state_entropy_is_lower_than_in_the_inset_and_falls"),
    ),
    Misprint(
        "Sec. IV D",
        "For Z₄, forward scattering fails at the first step.",
        "The first step back is exact for every state. Z₄ fails at the second.",
        _test(_FORWARD, "z4_fails_at_the_second_step_back_not_the_first"),
    ),
    Misprint(
        "Sec. V A",
        "The second order of Schrieffer–Wolff is positive, and has two terms.",
        "It is negative, has a third term in Q(j − 1) Q(j + 1), and needs end terms on an open "
        "chain.",
        _test(_MODELS, "schrieffer_wolff_needs_a_minus_sign_a_third_term_and_end_terms"),
    ),
    Misprint(
        "Fig. 10",
        "The curves are for hopping 0.5 and correlated flips 0.25.",
        "Those models entangle sooner than the curves show, as read from the plot by eye. The "
        "curves are near hopping 0.25 and correlated flips 0.2.",
        _test(_OWN, "fig_10_shows_weaker_perturbations_than_its_labels"),
    ),
    Misprint(
        "Sec. V B",
        "The frustration-free state is the ground state for any real z.",
        "Only for z > 0. For z < 0 it is the top state.",
        _test(
            "scars/test_exact_states",
            "frustration_free_state_is_the_ground_state_only_for_positive_z",
        ),
    ),
    Misprint(
        "App. A",
        "F(n − 1) and F(n − 2) zero modes have momenta 0 and π.",
        "True of both inversion parities together, not of the sectors used in the main text.",
        _test(
            "spectra/test_zero_modes",
            "fibonacci_zero_mode_counts_hold_for_both_inversion_parities_together",
        ),
    ),
    Misprint(
        "App. B",
        "[H₊, H₋] = −Σ (−1)ʲ PZP.",
        "The sign is +. The second line of that equation is right.",
        _test(_FORWARD, "first_line_of_the_commutator_has_the_wrong_sign"),
    ),
    Misprint(
        "App. B",
        "β₁ and β₂ are those of the hypercube.",
        "For PXP, β₁² = L/2 and β₂² = L − 2.",
        _test(_FORWARD, "first_betas_of_pxp_are_not_the_hypercube_values"),
    ),
    Misprint(
        "App. C",
        "The recurrence starts from f₂,₀ = l₂,₁ = l₂,₂ = 0.",
        "They are 1.",
        _test(_LOOPS, "loop_recurrence_starts_from_one_not_zero"),
    ),
    Misprint(
        "App. C",
        "On a ring, the term r enters every element of m.",
        "It counts only where a ≠ c and b ≠ d, and the tensors are T(a, c, a′, c′) and "
        "T(b, d, b′, d′).",
        _test(_LOOPS, "ring_recurrence_needs_distinct_indices_in_its_r_term"),
    ),
)
