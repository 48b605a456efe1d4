"""Small neural networks that learn, from the summaries of draws, what made them."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ensemble.arrays import Floats

if TYPE_CHECKING:
    from sklearn.neural_network import MLPClassifier, MLPRegressor

_LAYERS = (64, 64)
_BATCH = 128
_STEPS = 1200  # At each of the learning rates,
_EPOCHS = range(3, 31)  # as far as that makes so many passes through the examples.
_RATES = (3e-3, 1e-3, 2e-4)
_PENALTY = 6.25  # On the squared weights, against the loss summed over all examples.
_KNOTS = np.linspace(-3, 3, 25)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Our matrices are small, so more threads would only spin, and could change the last bits."""
    import sklearn.neural_network  # noqa: F401  # Only libraries that are loaded can be limited.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


class NormalScores:
    """A smooth, rising map of each column, under which the examples are about normal.

    A missing value becomes 0, and one beyond nearly all examples is taken as their last.
    """

    def __init__(self, examples: Floats) -> None:
        self._maps = []
        for column in examples.T:
            known = column[np.isfinite(column)]
            quantiles = np.quantile(known, special.ndtr(_KNOTS)) if len(known) else 0 * _KNOTS
            values, knot_of = np.unique(quantiles, return_inverse=True)
            self._maps.append((values, np.bincount(knot_of, _KNOTS) / np.bincount(knot_of)))
        self._means = np.zeros(examples.shape[1], np.float32)
        self._means = self(examples).mean(axis=0)

    def __call__(self, rows: Floats) -> NDArray[np.float32]:
        scores = [np.interp(x, *one) for x, one in zip(rows.T, self._maps, strict=True)]
        return np.nan_to_num(np.array(scores, np.float32).T) - self._means


class Regression:
    """Learns the mean of some targets, given the summaries."""

    def __init__(self, summaries: Floats, targets: Floats) -> None:
        from sklearn.neural_network import MLPRegressor

        self._scores = NormalScores(summaries)
        self._network = MLPRegressor()
        self._count = targets.shape[1]
        if self._count:
            _train(self._network, self._scores(summaries), targets.astype(np.float32).squeeze())

    def __call__(self, summaries: Floats) -> Floats:
        learnt = self._network.predict(self._scores(summaries)) if self._count else []
        return np.asarray(learnt, float).reshape(len(summaries), self._count)


class Classification:
    """Learns the probability of each of several sets of summaries, if all are equally likely.

    A neural network is often too sure. So it learns from three quarters of the rows, and a logistic
    regression on the rest turns its answers into frequencies.
    """

    def __init__(self, sets: list[Floats]) -> None:
        from sklearn.linear_model import LogisticRegression
        from sklearn.neural_network import MLPClassifier

        summaries = np.concatenate(sets)
        labels = np.repeat(np.arange(len(sets)), [len(one) for one in sets])
        held_out = np.arange(len(labels)) % 4 == 0
        self._scores = NormalScores(summaries)
        self._network = MLPClassifier()
        _train(self._network, self._scores(summaries[~held_out]), labels[~held_out])
        self._calibration = LogisticRegression(class_weight="balanced", max_iter=1000)
        self._calibration.fit(self._log_odds(summaries[held_out]), labels[held_out])

    def __call__(self, summaries: Floats) -> Floats:
        return np.asarray(self._calibration.predict_proba(self._log_odds(summaries)), float)

    def _log_odds(self, summaries: Floats) -> Floats:
        return np.log(self._network.predict_proba(self._scores(summaries)).astype(float) + 1e-6)


def _train(
    network: "MLPRegressor | MLPClassifier",
    scores: NDArray[np.float32],
    targets: NDArray[np.number],
) -> None:
    """With falling learning rates and a fixed seed."""
    from sklearn.exceptions import ConvergenceWarning

    epochs = min(max(_STEPS * _BATCH // len(scores), _EPOCHS[0]), _EPOCHS[-1])
    batch = min(_BATCH, len(scores) // 8)
    network.set_params(
        hidden_layer_sizes=_LAYERS,
        alpha=_PENALTY * batch / len(scores),  # scikit-learn divides it by the batch's size.
        batch_size=batch,
        max_iter=epochs,
        n_iter_no_change=len(_RATES) * epochs,
        warm_start=True,
        random_state=np.random.RandomState(0),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # It stops when we say.
        # scikit-learn answers Ctrl-C with a warning, and goes on half trained.
        warnings.filterwarnings("error", "Training interrupted")
        try:
            for rate in _RATES:
                network.set_params(learning_rate_init=rate).fit(scores, targets)
        except UserWarning as warning:
            raise warning.__context__ or warning from None
