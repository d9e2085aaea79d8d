"""The restoring networks of the `block` code. They mirror convolution.rs, and take the inputs of restoration.rs."""

import torch
from torch import Tensor, nn
from torch.nn import functional

GROUP, PHASES, RESIDUAL_BLOCKS = 16, 4, 3
OUTPUTS = GROUP // PHASES
PATCH_SIDE = 96
# The input planes that change sign with the plane itself, and those that do with its guide.
OWN_SIGN, GUIDE_SIGN = (0, 1, 2, 3, 8, 9), (6, 7)


class Convolution(nn.Module):
    """Its weights are a matrix, as Muon wants them."""

    def __init__(self, inputs: int, outputs: int, gain: float) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(outputs, 9 * inputs) * gain / (9 * inputs) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, squares: Tensor) -> Tensor:
        kernel = self.weight.view(len(self.bias), 3, 3, -1).permute(0, 3, 1, 2)
        return functional.conv2d(squares, kernel, self.bias, padding=1)

    def stored(self) -> list[Tensor]:
        return [self.bias, self.weight.view(len(self.bias) // GROUP, GROUP, -1, 2).transpose(1, 2)]


class Restorer(nn.Module):
    def __init__(self, planes: int, channels: int) -> None:
        super().__init__()
        self.first = Convolution(planes * PHASES, channels, 0.7)
        self.inner = nn.ModuleList(Convolution(channels, channels, 1) for _ in range(RESIDUAL_BLOCKS))
        self.outer = nn.ModuleList(Convolution(channels, channels, 0.2) for _ in range(RESIDUAL_BLOCKS))
        self.last = Convolution(channels, GROUP, 0.02)

    def layers(self) -> list[Convolution]:
        return [self.first, *(layer for pair in zip(self.inner, self.outer, strict=True) for layer in pair), self.last]

    def hidden_weights(self) -> list[Tensor]:
        return [layer.weight for layer in self.layers()[:-1]]

    def stored(self) -> list[Tensor]:
        return [part for layer in self.layers() for part in layer.stored()]

    def forward(self, planes: Tensor) -> Tensor:
        trunk = self.first(functional.pixel_unshuffle(planes, 2).contiguous(memory_format=torch.channels_last))
        for inner, outer in zip(self.inner, self.outer, strict=True):
            trunk = trunk + outer(inner(trunk).relu())
        return functional.pixel_shuffle(self.last(trunk), 2)


class Course(nn.Module):
    """A restorer with its lessons. Each plane has its own weights for the outputs, as an encoder will fit them."""

    def __init__(self, restorer: Restorer, planes: list[Tensor], shares: Tensor) -> None:
        """`shares` is each plane's part in its picture's squared error."""
        super().__init__()
        self.restorer, self.planes, self.shares = restorer, planes, shares
        self.squared_errors = torch.stack([plane[-1].float().square().mean() for plane in planes]).clamp(min=1e-3)
        self.mixtures = nn.Parameter(torch.zeros(len(planes), OUTPUTS))

    def hidden_weights(self) -> list[Tensor]:
        return self.restorer.hidden_weights()

    def patch(self, index: int) -> Tensor:
        plane = self.planes[index]
        left, top = (2 * torch.randint((plane.shape[-1] - PATCH_SIDE) // 2 + 1, (2,))).tolist()
        patch = plane[:, top : top + PATCH_SIDE, left : left + PATCH_SIDE].float()
        inputs, (negates_own, negates_guide, transposes) = len(patch) - 1, torch.rand(3) < 0.5
        if negates_own:
            patch[[at for at in OWN_SIGN if at < inputs] + [inputs]] *= -1
        if negates_guide:
            patch[[at for at in GUIDE_SIGN if at < inputs]] *= -1
        return patch.transpose(1, 2) if transposes else patch

    def forward(self, count: int) -> Tensor:
        """The share of the squared error that is left, over `count` patches."""
        indices = torch.multinomial(self.shares, count, replacement=True)
        patches = torch.stack([self.patch(index) for index in indices.tolist()])
        weights = self.mixtures[indices] + torch.eye(OUTPUTS)[0]
        corrections = (self.restorer(patches[:, :-1]) * weights[:, :, None, None]).sum(1)
        errors = patches[:, -1]
        gained = (errors.square() - (errors - corrections).square()).mean((1, 2))
        return 1 - (gained / self.squared_errors[indices]).mean()


def all_restorers() -> dict[str, Restorer]:
    return {"first_plane": Restorer(6, 32), "later_planes": Restorer(10, 16)}
