"""Fits a network with one hidden layer, whose outputs are probabilities."""

from dataclasses import dataclass

import numpy as np

UNITS = 24
STEPS = 12_000
BATCH = 1024
RATE = 0.02
DECAY = 3e-4
# A line counts for more the less is missed, since that is where a walk stops, down to about this.
LEAST_WEIGHTED = 0.02


@dataclass
class Network:
    """The last row of each matrix has the biases."""

    hidden: np.ndarray
    outputs: np.ndarray

    def units(self, features: np.ndarray) -> np.ndarray:
        return (features @ self.hidden[:-1] + self.hidden[-1]).clip(0)

    def predict(self, features: np.ndarray) -> np.ndarray:
        logits = self.units(features) @ self.outputs[:-1] + self.outputs[-1]
        return 1 / (1 + np.exp(-logits.clip(-30)))

    def gradients(self, features: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
        """Of the cross-entropy. A NaN among what is wanted leaves that output out."""
        units, found = self.units(features), self.predict(features)
        errors = np.nan_to_num(found - wanted) / np.sqrt(found + LEAST_WEIGHTED) / len(found)
        of_units = errors @ self.outputs[:-1].T * (units > 0)
        return [
            np.vstack([features.T @ of_units + DECAY * self.hidden[:-1], of_units.sum(0)]),
            np.vstack([units.T @ errors + DECAY * self.outputs[:-1], errors.sum(0)]),
        ]


def fit(features: np.ndarray, wanted: np.ndarray) -> Network:
    """By Adam, on features that are scaled to unit variance meanwhile."""
    rng, mean, deviation = np.random.default_rng(0), features.mean(0), features.std(0)
    scaled, inputs = (features - mean) / deviation, features.shape[1]
    network = Network(
        rng.standard_normal((inputs + 1, UNITS), np.float32) / inputs**0.5,
        rng.standard_normal((UNITS + 1, wanted.shape[1]), np.float32) / 10,
    )
    network.outputs[-1] = -3
    matrices = [network.hidden, network.outputs]
    moments = [np.zeros((2, *matrix.shape), np.float32) for matrix in matrices]
    for step in range(STEPS):
        batch = rng.integers(len(scaled), size=BATCH)
        gradients = network.gradients(scaled[batch], wanted[batch])
        for matrix, gradient, (first, second) in zip(matrices, gradients, moments):
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient**2 - second)
            matrix -= RATE * (1 - step / STEPS) * first / (np.sqrt(second) + 1e-8)
    network.hidden[:-1] /= deviation[:, None]
    network.hidden[-1] -= mean @ network.hidden[:-1]
    return network
