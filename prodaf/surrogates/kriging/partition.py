"""The search for pieces whose envelope explains the runs better than one smooth function."""

from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.kriging.envelope import Envelope
from prodaf.surrogates.kriging.labelling import afresh, disturbed, peeled, relabelled
from prodaf.surrogates.kriging.likelihood import Form, Likelihood, Runs
from prodaf.surrogates.kriging.pieces import Pieces
from prodaf.surrogates.kriging.process import Process

_MOST_PIECES = 8
_MOVES = {"afresh": 0.1, "rescale": 0.1, "peel": 0.25, "split": 0.25, "replace": 0.1, "melt": 0.2}


@dataclass(frozen=True)
class Partition:
    form: Form
    parameters: Array
    envelope: Envelope
    cost: float  # comparable with that of a form without pieces

    @classmethod
    def of(cls, form: Form, runs: Runs, pieces: Pieces, start: Array, steps: int) -> "Partition":
        likelihood = Likelihood(form, runs, pieces)
        parameters, cost = likelihood.fit(start, steps)
        envelope = Envelope(*likelihood.fitted(parameters), pieces)
        occam = pieces.count * np.log(len(runs.y)) / 2
        return cls(form, parameters, envelope, cost - envelope.log_chance_of_bounds + occam)

    def extended(self, runs: Runs) -> "Partition":
        """With the runs that have come since, and the same parameters."""
        old, features = self.envelope.pieces, runs.features[self.form.scale]
        labels = np.append(old.labels, self.envelope.governing(features[len(old.labels) :]))
        pieces = _relabelled(self.form, runs, Pieces(old.side, labels), self.parameters)
        return Partition.of(self.form, runs, pieces, self.parameters, 0)


@dataclass(frozen=True)
class Search:
    """Random changes to a partition, each kept if it explains the runs better."""

    runs: Runs
    forms: list[Form]  # the first is that of `whole`, and is tried most
    whole: Process  # the best fit without pieces
    rng: np.random.Generator

    def improved(self, best: Partition | None, moves: int) -> Partition:
        """The likeliest partition after `moves` changes, and a new start from the whole."""
        one = Pieces(int(self.rng.choice([1, -1])), np.zeros(len(self.runs.y), int))
        tried = [self._polished(self.forms[0], peeled(self.whole, one, self.rng))]
        if best:
            tried += [best, self._polished(best.form, best.envelope.pieces, best.parameters)]
        best = min(tried, key=_cost)
        for _ in range(moves):
            best = min(best, *self._moved(best), key=_cost)
        return best

    def _moved(self, best: Partition) -> list[Partition]:
        rng, envelope = self.rng, best.envelope
        move = rng.choice(list(_MOVES), p=list(_MOVES.values()))
        form = self.forms[rng.integers(len(self.forms)) if rng.random() < 0.6 else 0]
        if move == "afresh" or envelope.pieces.count == 1:
            likelihood = Likelihood(form, self.runs)
            *_, features, t, _ = likelihood.fitted(likelihood.prior_mean)
            return [self._polished(form, afresh(features, t, side, rng)) for side in (1, -1)]
        if move == "rescale":
            return [self._polished(form, envelope.pieces)]
        is_full = envelope.pieces.count >= _MOST_PIECES
        if move == "peel" and not is_full:
            pieces = peeled(envelope, envelope.pieces, rng)
        else:
            splits = move != "melt"
            dissolves = splits and (is_full or move == "replace")
            pieces = disturbed(envelope, rng, splits=splits, dissolves=dissolves)
        return [self._polished(best.form, pieces, best.parameters)]

    def _polished(self, form: Form, pieces: Pieces, start: Array | None = None) -> Partition:
        """Parameters for the labels and labels for the parameters, in turn."""
        parameters = Likelihood(form, self.runs).prior_mean if start is None else start
        for _ in range(2):
            parameters = Likelihood(form, self.runs, pieces).fit(parameters, 15)[0]
            before, pieces = pieces, _relabelled(form, self.runs, pieces, parameters)
            if np.array_equal(before.labels, pieces.labels):
                break
        return Partition.of(form, self.runs, pieces, parameters, 8)


def _cost(partition: Partition) -> float:
    return partition.cost


def _relabelled(form: Form, runs: Runs, pieces: Pieces, parameters: Array) -> Pieces:
    _, _, kernel, features, t, noise = Likelihood(form, runs).fitted(parameters)
    labels = relabelled(kernel(features, features), pieces.side * t, noise, pieces.labels)
    return Pieces.of(pieces.side, labels)
