"""All the figures of a run, each with its control, and the warnings that they call for."""

from functools import cached_property
from typing import Any

import numpy as np

from ..circuit.model import SPIKES
from ..simulator.chunk import State
from ..support.arrays import Array
from ..theory import scores
from . import chance
from .ambiguity import ambiguity_warnings
from .components import correlations, in_user_units, partners, spectrum
from .judging import lateral_matrix, noise_floor, output_scores
from .measuring import Measured, least_linearity
from .problem import Behaviour, Problem
from .rows import Prepared

Figures = dict[str, Any]

ORIGINS = {
    "circuit": (
        *("objective_error", "subspace_error", "whiteness_error", "output_rank", "fobi_error"),
        *("similarity_error", "weight_error", "source_correlation", "slow_feature_correlation"),
        *("purity", "linearity", "mean_rate_hz", "circuit_eigenvalues", "neuron_correlations"),
        "activity",
    ),
    "offline_rotation": (
        *("eigenvalues", "canonical_correlations", "components_above_chance", "decoding_r2"),
    ),
    "offline_solver": (
        *("exact_eigenvalues", "exact_canonical_correlations", "exact_objective_error"),
        *("chance_correlations", "exchanged_trial_correlations", "hebbian_error"),
    ),
}
"""Where each figure comes from: the circuit as it is, its output rotated, or the data alone."""


class Findings:
    """Judges the states of one run. The controls depend on the data alone, and are kept."""

    def __init__(self, problem: Problem, whitened_again: bool = False) -> None:
        self.problem = problem
        self._whitened_again = whitened_again  # A later layer then says what stays too weak.

    @cached_property
    def _chance(self) -> chance.Chance:
        return chance.of_best_filters(self.problem.training, self.problem.k)

    @cached_property
    def _hebbian_error(self) -> float:
        return scores.hebbian_error(
            self.problem.training.moments, self.problem.exact, self.problem.rank
        )

    def figures(self, state: State, response: Behaviour, readout: Array) -> Figures:
        """What a summary holds besides the scores of the assessment."""
        problem = self.problem
        found = self._on_rows(problem.training, response, readout, skipped=0)
        if isinstance(response, Measured):
            found["linearity"] = response.linearity
            found["measured"] = {
                "because": problem.measured_because,
                "samples": len(response.x),
                "noise_floor": noise_floor(problem, response),
            }
            if response.rates:
                found["rates_hz"] = {name: own.tolist() for name, own in response.rates.items()}
            if problem.model.activity == SPIKES:
                found["mean_rate_hz"] = float(response.mean_output)
        M = lateral_matrix(problem, state)
        if M is not None and problem.task.answer == "subspace" and not response.rectified.any():
            found["circuit_eigenvalues"] = in_user_units(problem, np.linalg.eigvalsh(M)[::-1])
        if problem.task.correlates:
            found |= _against(self._chance, found, problem.training)
            if response.filters[:, : problem.plan.widths[0]].any() and not problem.model.has_modes:
                own = correlations(problem, response.filters, problem.training)
                found["neuron_correlations"] = own.tolist()
        if problem.task.relates_views and problem.rank:
            found["hebbian_error"] = self._hebbian_error
        if problem.held_out:
            found["held_out"] = self._held_out(problem.held_out, response, readout)
        return found

    def warnings(self, response: Behaviour, found: Figures) -> list[str]:
        problem, notes = self.problem, []
        if isinstance(response, Measured) and response.linearity < least_linearity(problem.model):
            notes.append(
                f"The response is nonlinear or noisy: its filters explain {response.linearity:.1%} "
                "of the output's variance. Scores that rest on filters leave out the rest."
            )
        if problem.task.whitens and not self._whitened_again:
            notes += _weak_directions(problem, response)
        if problem.task.correlates:
            notes += self._chance_warnings(found)
        if problem.task.answer == "nonnegative" and problem.task.invariance == "mixing":
            notes += ambiguity_warnings(problem.plan.excerpt.x @ response.filters.T)
        if problem.held_out and problem.held_out.dataset.rows <= problem.plan.dataset.width:
            notes.append(
                "There are no more rows held out than columns, so the held-out errors compare "
                "with an exact solution that fits noise."
            )
        return notes

    def _held_out(self, rows: Prepared, response: Behaviour, readout: Array) -> Figures:
        problem = self.problem
        found: Figures = {"rows": rows.dataset.rows, **output_scores(problem, response, rows)}
        if "objective_error" in found:
            best = problem.exact.filters[: problem.rank]
            found["exact_objective_error"] = scores.objective_error(best, rows.exact)
        found |= self._on_rows(
            rows, response, readout, skipped=problem.plan.dataset.segments[0].rows
        )
        if problem.task.correlates:
            parts = partners(problem, readout @ response.filters)
            found |= _against(chance.of_fixed_filters(rows, parts), found, rows)
        return found

    def _on_rows(
        self, rows: Prepared, response: Behaviour, readout: Array, skipped: int
    ) -> Figures:
        problem, demo = self.problem, self.problem.plan.dataset.demo
        found = spectrum(problem, readout @ response.filters, rows)
        if not demo or problem.task.whitens:
            return found
        count = rows.dataset.segments[0].rows
        x = rows.preparation.apply(rows.dataset.read(0, count).x)
        z, first = response.outputs(x), problem.plan.choices.shaping.history + skipped
        if demo.sources is not None:
            found["source_correlation"] = scores.source_correlation(z, demo.sources[first:][:count])
        if problem.task.ordered:
            slowest = x @ problem.exact.filters[:1].T
            found["slow_feature_correlation"] = scores.source_correlation(z, slowest)
        if demo.labels is not None and problem.task.answer == "nonnegative":
            found["purity"] = scores.purity(z, demo.labels[first:][:count])
        return found

    def _chance_warnings(self, found: Figures) -> list[str]:
        null, expected = self._chance, self.problem.rank
        learned = np.array(found["canonical_correlations"])
        real, notes = null.beaten_by(learned), []
        for index in np.flatnonzero(~null.beaten(learned)[:expected]).tolist():
            own = f"Component {index + 1} does not beat chance: its correlation of "
            own += f"{learned[index]:.2f}"
            if null.silent[index]:
                notes.append(f"{own} comes from the stretches in which all units are silent.")
            elif null.locked[index]:
                notes.append(
                    f"{own} is merely locked to the trial. With whole trials exchanged, the views "
                    f"give up to {null.exchanged[index]:.2f}."
                )
            else:
                return [*notes, self._not_beaten(index, found)]
        held = found.get("held_out", {}).get("components_above_chance", real)
        if held < real and not notes:
            return [f"On the rows held out, only {held} of the {real} correlations beat chance."]
        return notes

    def _not_beaten(self, first: int, found: Figures) -> str:
        null, expected = self._chance, self.problem.rank
        which = f"Components {first + 1} to {expected} do"
        if first + 1 == expected:
            which = f"Component {expected} does"
        text = (
            f"{which} not beat chance: a correlation of "
            f"{found['canonical_correlations'][first]:.2f}, where views shifted against each other "
            f"give up to {null.levels[first]:.2f}."
        )
        if null.beaten(np.array(found["exact_canonical_correlations"]))[first]:
            return f"{text} The exact solution does beat it, so learn for longer."
        if self._chance.rows < self.problem.plan.dataset.rows:
            text += f" That null rests on {self._chance.rows:,} of the rows, so it errs high."
        return (
            f"{text} Slow signals, trends and few rows give such values by themselves. So do "
            "sorted rows: if yours are independent samples, shuffle them."
        )


def _weak_directions(problem: Problem, response: Behaviour) -> list[str]:
    white, rank = output_scores(problem, response, problem.training)["output_rank"], problem.rank
    if white >= rank or not white:
        return []
    return [
        f"{rank - white} of the inputs' {rank} directions end with under half the variance of the "
        "others. They are too weak for loop_gain, or were not learned for long enough."
    ]


def _against(null: chance.Chance, found: Figures, rows: Prepared) -> Figures:
    figures = {
        "chance_correlations": null.levels.tolist(),
        "components_above_chance": null.beaten_by(np.array(found["canonical_correlations"])),
    }
    if rows.dataset.trials and null.exchanged.any():
        figures["exchanged_trial_correlations"] = null.exchanged.tolist()
    return figures


def origins(summary: Figures) -> dict[str, list[str]]:
    """`ORIGINS`, for the figures that this summary has."""
    present = {*summary, *summary.get("held_out", ())}
    return {origin: [key for key in keys if key in present] for origin, keys in ORIGINS.items()}
