"""Makes every table of the `block` code's version 3, from those of version 2.

It goes in rounds, since the encoder's choices depend on the tables that it has.
"""

import subprocess
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pictures
import torch
from numpy.typing import NDArray
from perceptrons import Perceptron, all_perceptrons, level_logits
from restorers import Course, Restorer, all_restorers
from torch import Tensor

REPOSITORY = Path(__file__).resolve().parents[1]
OLD_WEIGHTS, WEIGHTS = (REPOSITORY / "codes/src/block/weights" / version for version in "23")
WORK = REPOSITORY / "target/training"
WEIGHT_UNIT = 4096
EFFORTS = (0, 0, 0, 1)
# No picture gives a perceptron more rows than this, so that high rates do not drown low ones.
MOST_ROWS = {"splits": 1500, "modes": 1000, "transforms": 1500, "coefficients": 10_000, "samples": 12_000}
ROWS_A_STEP, PATCHES_A_STEP = 1024, 6


@dataclass
class Round:
    pictures: int
    # In bits for a unit of squared error: the least, the commonest and the greatest.
    slopes: tuple[float, float, float]
    # How many steps each network takes.
    steps: dict[str, int]


ROUNDS = (
    Round(30, (0.01, 0.1, 8), {"samples": 1000}),
    Round(100, (0.01, 0.1, 8), {"samples": 3000}),
    Round(
        900,
        (1e-4, 1e-3, 4),
        {
            "samples": 20_000,
            "splits": 2000,
            "modes": 3000,
            "transforms": 1500,
            "coefficients": 20_000,
            "first_plane": 6500,
            "later_planes": 4000,
        },
    ),
)


@dataclass
class Lessons:
    rows: dict[str, Tensor]
    planes: list[Tensor]


def write(name: str, parts: list[Tensor]) -> None:
    numbers = torch.cat([part.detach().flatten() for part in parts])
    (numbers * WEIGHT_UNIT).round().numpy().astype("<i2").tofile(WEIGHTS / f"{name}.bin")


def read(path: Path, parts: list[Tensor]) -> None:
    numbers = torch.from_numpy(np.fromfile(path, "<i2") / WEIGHT_UNIT)
    for part, values in zip(parts, numbers.split([part.numel() for part in parts]), strict=True):
        part.data.copy_(values.view(part.shape))


def teach(samples: NDArray[np.uint8], slope: float, effort: int) -> Lessons:
    command = [REPOSITORY / "target/release/lessons", pictures.SIDE, samples.shape[2], slope, effort]
    output = subprocess.run(list(map(str, command)), input=samples.tobytes(), stdout=subprocess.PIPE, check=True).stdout
    words, tables = np.frombuffer(output, "<u4"), []
    while len(words):
        width, length = words[:2]
        tables.append(words[2 : 2 + length].view("<f4").reshape(-1, max(width, 1)))
        words = words[2 + length :]
    chance = np.random.default_rng(0)
    rows = {
        name: torch.from_numpy(table[chance.permutation(len(table))[:most]]).half()
        for (name, most), table in zip(MOST_ROWS.items(), tables, strict=False)
    }
    planes = [torch.tensor(table).half().view(-1, pictures.SIDE, pictures.SIDE) for table in tables[len(rows) :]]
    return Lessons(rows, planes)


def gather(plan: Round, chance: np.random.Generator) -> list[Lessons]:
    photographs = pictures.fetch(WORK)
    jobs = [
        (pictures.crop(photographs, chance), np.exp(chance.triangular(*np.log(plan.slopes))), effort)
        for effort in chance.choice(EFFORTS, plan.pictures)
    ]
    with ThreadPoolExecutor(2) as threads:
        return list(threads.map(lambda job: teach(*job), jobs))


def descend(name: str, network: Perceptron | Course, loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    """Muon for the hidden layers, and Adam for the rest, at a rate that rises briefly and then falls to nothing."""
    hidden = network.hidden_weights()
    rest = {key: it for key, it in network.named_parameters() if all(it is not other for other in hidden)}
    groups = [{"params": [it], "lr": 0.02 if key == "mixtures" else rate / 4} for key, it in rest.items()]
    optimisers = [torch.optim.Muon(hidden, rate, weight_decay=0.02), torch.optim.Adam(groups)]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min((step + 1) / 50, 1 - step / steps))
        for optimiser in optimisers
    ]
    losses = []
    for step in range(steps):
        network.zero_grad()
        (value := loss()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        with torch.no_grad():
            for parameter in network.parameters():
                parameter.clamp_(-7.99, 7.99)
        losses.append(value.item())
        if (step + 1) % (steps // 5) == 0:
            print(f"{name}, step {step + 1}: {np.mean(losses[-steps // 5 :]):.4f}", flush=True)


def train_perceptron(name: str, network: Perceptron, lessons: list[Lessons], steps: int) -> None:
    rows = torch.cat([lesson.rows[name] for lesson in lessons if len(lesson.rows[name])])
    descend(name, network, lambda: network(rows[torch.randint(len(rows), (ROWS_A_STEP,))].float()), steps, 0.006)
    if name == "samples":
        write("levels", [level_logits(rows)])


def train_restorer(name: str, network: Restorer, lessons: list[Lessons], steps: int) -> None:
    chosen = slice(0, 1) if name == "first_plane" else slice(1, None)
    errors = [torch.stack([plane[-1].float().square().mean() for plane in lesson.planes]) for lesson in lessons]
    shares = torch.cat([(each / each.sum().clamp(min=1e-6))[chosen] for each in errors])
    course = Course(network, [plane for lesson in lessons for plane in lesson.planes[chosen]], shares)
    descend(name, course, lambda: course(PATCHES_A_STEP), steps, 0.004)


def main() -> None:
    torch.manual_seed(1)
    chance, networks = np.random.default_rng(1), all_perceptrons() | all_restorers()
    for name, network in networks.items():
        if name != "samples":
            read(OLD_WEIGHTS / f"{name}.bin", network.stored())
        write(name, network.stored())
    write("levels", [level_logits(None)])
    for plan in ROUNDS:
        subprocess.run(["cargo", "build", "--release", "--package", "ratefront-train"], cwd=REPOSITORY, check=True)
        lessons = gather(plan, chance)
        for name, steps in plan.steps.items():
            if isinstance(network := networks[name], Perceptron):
                train_perceptron(name, network, lessons, steps)
            else:
                train_restorer(name, network, lessons, steps)
            write(name, network.stored())


if __name__ == "__main__":
    main()
