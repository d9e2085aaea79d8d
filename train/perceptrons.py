"""The perceptrons of the `block` code, each with its loss. They mirror syntax.rs, coefficients.rs and dpcm/."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

LANES = 8
NARROW = 32
MOST_FLAGS = 24
# The decoder's logits are in bits.
NATS_A_BIT = math.log(2)


class Perceptron(nn.Module):
    def __init__(self, inputs: int, wide: int, outputs: int) -> None:
        super().__init__()
        self.inputs = inputs
        self.layers = nn.Sequential(
            nn.Linear(inputs, wide), nn.ReLU(), nn.Linear(wide, NARROW), nn.ReLU(), nn.Linear(NARROW, outputs)
        )
        for parameter in self.layers[-1].parameters():
            nn.init.zeros_(parameter)

    def hidden_weights(self) -> list[Tensor]:
        return [self.layers[0].weight, self.layers[2].weight]

    def stored(self) -> list[Tensor]:
        return [part for layer in self.layers[::2] for part in (layer.bias, layer.weight.T)]


class Choice(Perceptron):
    """A softmax over options. A row is the features, which options are allowed, the evidence for each, and the choice."""

    def __init__(self, inputs: int, options: int = LANES, kinds_of_evidence: int = 0) -> None:
        super().__init__(inputs, NARROW, options + kinds_of_evidence)
        self.options, self.kinds = options, kinds_of_evidence

    def forward(self, rows: Tensor) -> Tensor:
        features, allowed, evidence, choice = rows.split([self.inputs, self.options, self.kinds * self.options, 1], 1)
        logits, weights = self.layers(features).split([self.options, self.kinds], 1)
        logits = logits + (weights[:, :, None] * evidence.reshape(len(rows), self.kinds, self.options)).sum(1)
        logits = torch.where(allowed > 0, logits, -100)
        return functional.cross_entropy(NATS_A_BIT * logits, choice[:, 0].long()) / NATS_A_BIT


def bits_if_clear(logits: Tensor) -> Tensor:
    return functional.softplus(logits, beta=NATS_A_BIT)


class Coefficients(Perceptron):
    """A row is the features, the signed clues, the quantiser, the flags that were set, the sign and the last flag."""

    SIGNED = 3 * LANES

    def __init__(self) -> None:
        super().__init__(7 * LANES, 64, 6 * LANES)

    def forward(self, rows: Tensor) -> Tensor:
        features, signed, quantiser, ones, sign, is_last = rows.split([self.inputs, self.SIGNED, 1, 1, 1, 1], 1)
        even, odd, weights, first_gain, later_gain, last_logit, _ = self.layers(features).split(
            [LANES, LANES, self.SIGNED, 1, 1, 1, LANES - 3], 1
        )
        lean = (weights * signed).sum(1, keepdim=True)
        lane = torch.arange(LANES)
        logits = torch.where(quantiser > 0, odd, even)
        logits = logits + torch.where(lane == 0, first_gain * lean.abs(), later_gain * sign * lean)
        # The last lane serves all further flags.
        most_uses = torch.where(lane == LANES - 1, MOST_FLAGS - LANES + 1, 1)
        sets, uses = (torch.minimum((flags - lane).relu(), most_uses) for flags in (ones, ones + 1))
        magnitude_bits = (uses * bits_if_clear(logits) - sets * logits).sum(1, keepdim=True)
        flag_bits = bits_if_clear(-sign * lean) + bits_if_clear(last_logit) - is_last * last_logit
        return (magnitude_bits + sign.abs() * flag_bits).mean()


class Samples(Perceptron):
    """DPCM's. A row is the features, the clues, the sizes, the true sample, the coded error, its class and its flags."""

    CLUES = 4 * LANES
    # What quantising adds to the spread of the true samples, in steps.
    NOISE = 0.25

    def __init__(self) -> None:
        super().__init__(7 * LANES, 64, self.CLUES + LANES)

    def forward(self, rows: Tensor) -> Tensor:
        features, clues, sizes, truth, error, _ = rows.split([self.inputs, self.CLUES, LANES, 1, 1, 2], 1)
        weights, size_weights = self.layers(features).split([self.CLUES, LANES], 1)
        prediction = 0.6 * clues[:, :1] - 0.25 * clues[:, LANES : LANES + 1] + 0.25 * (weights * clues).sum(1, True)
        size = 1 / 16 + 0.08 * (size_weights.clamp(max=8).exp2() * sizes).sum(1, True)
        # The prediction learns from the true sample, which says more than the coded one. The size is that of the coded error.
        spread = (size.detach().square() + self.NOISE**2).sqrt()
        misses = (1 + (1.6 * (truth - prediction) / spread).square()).sqrt()
        return (misses + (1 + (1.6 * error / size).square()).sqrt() + size.log()).mean()


def level_logits(rows: Tensor | None) -> Tensor:
    """The odds of each unary flag in each class of size, from the rows of `Samples`. A geometric law fills the gaps."""
    classes, flags = 112, 16
    size = 2.0 ** (torch.arange(classes) // 2 / 8 - 4).clamp(max=1.5)
    prior = (size / (1 + size))[:, None].expand(classes, flags)
    counts = torch.zeros(classes, MOST_FLAGS + 1)
    if rows is not None:
        counts.index_put_((rows[:, -2].long(), rows[:, -1].long().clamp(max=MOST_FLAGS)), torch.tensor(1.0), True)
    reached = counts.flip(1).cumsum(1).flip(1)
    uses, sets = (
        torch.cat([it[:, : flags - 1], it[:, flags - 1 :].sum(1, True)], 1) for it in (reached[:, :-1], reached[:, 1:])
    )
    return (((sets + 2 * prior) / (uses + 2)).logit() / NATS_A_BIT).clamp(-7.99, 7.99)


def all_perceptrons() -> dict[str, Perceptron]:
    return {
        "splits": Choice(3 * LANES),
        "modes": Choice(3 * LANES, 9 * LANES, LANES),
        "transforms": Choice(2 * LANES),
        "coefficients": Coefficients(),
        "samples": Samples(),
    }
