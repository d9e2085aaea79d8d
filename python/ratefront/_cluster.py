"""Experiments on a cluster."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._arrays import ArrayLayout, Input
from ._choices import Keywords, language_model, search_of
from ._outcome import Outcome
from ._waiting import wait

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Experiment:
    """A search on a cluster. It goes on whatever becomes of this process."""

    def __init__(self, client: _native.Client, id: str, layout: ArrayLayout, keywords: Keywords) -> None:
        self.id = id
        self._client, self._layout = client, layout
        self._language_model, self._progress = keywords.get("language_model"), keywords.get("progress")

    def status(self) -> dict[str, Any]:
        """What `ratefront status --json` prints."""
        status: dict[str, Any] = json.loads(wait(self._client.status(self.id)))
        return status

    def stop(self) -> None:
        """Ends the search, and keeps its front."""
        wait(self._client.stop(self.id))

    def pull(self) -> Outcome:
        """The experiment as it stands."""
        model = language_model(self._language_model, self._progress)
        return Outcome(wait(self._client.pull(self.id, model), self._progress), self._layout)

    def wait(self) -> Outcome:
        """Waits until it has ended, and pulls it. Ctrl-C ends only the waiting."""
        wait(self._client.follow(self.id), self._progress)
        return self.pull()

    def __repr__(self) -> str:
        return f"<Experiment {self.id}>"


class Client:
    """A coordinator. `token` defaults to `RATEFRONT_TOKEN`.

    Off loopback the connection is encrypted. That takes a token that the coordinator wrote, which names its
    certificate, or the certificate of its `ca`. `plaintext` is for a coordinator that runs with `--plaintext`.

    >>> client = ratefront.Client("localhost:7420")
    >>> client = ratefront.Client("head:7420", open("token").read())  # doctest: +SKIP
    >>> outcome = client.start(noisy, time=600).wait()  # doctest: +SKIP
    """

    def __init__(
        self,
        address: str,
        token: str | None = None,
        ca: str | os.PathLike[str] | None = None,
        *,
        plaintext: bool = False,
    ) -> None:
        token = (os.environ.get("RATEFRONT_TOKEN") or None) if token is None else token
        self._native = _native.Client(address, token, None if ca is None else Path(ca).read_bytes(), plaintext)

    def start(self, x: Input, **keywords: Unpack[Keywords]) -> Experiment:
        """Starts a search of `x` on the cluster's workers. See `Keywords`."""
        search, layout, _ = search_of(x, keywords)
        return Experiment(self._native, json.loads(wait(self._native.start(search)))["id"], layout, keywords)

    def experiment(self, id_or_name: str) -> Experiment:
        """One that was started earlier, by anyone."""
        return Experiment(self._native, json.loads(wait(self._native.status(id_or_name)))["id"], ArrayLayout(), {})
