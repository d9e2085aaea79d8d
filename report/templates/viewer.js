{
  const viewer = document.getElementById("viewer");
  const panes = [...viewer.querySelectorAll(".pane")];
  const [width, height] = [Number(viewer.dataset.width), Number(viewer.dataset.height)];
  const chosenZoom = () => viewer.querySelector("[name=zoom]:checked");
  const fitted = () => Math.min(panes[0].offsetWidth / width, panes[0].offsetHeight / height);

  // The place in the picture, as shares of its width and height, that lies at a point of a pane.
  function placeAt(pane, x, y) {
    const box = pane.firstChild.getBoundingClientRect();
    return [(x - box.left) / box.width, (y - box.top) / box.height];
  }

  function middle() {
    const box = panes[0].getBoundingClientRect();
    return placeAt(panes[0], box.left + box.width / 2, box.top + box.height / 2);
  }

  function zoomTo([across, down]) {
    const zoom = Number(chosenZoom().value);
    const scale = zoom || fitted();
    viewer.classList.toggle("zoomed", zoom > 0);
    viewer.classList.toggle("enlarged", scale > 1);
    for (const pane of panes) {
      pane.firstChild.style.width = `${width * scale}px`;
      pane.scrollTo(across * width * scale - pane.clientWidth / 2, down * height * scale - pane.clientHeight / 2);
    }
  }

  // A click goes from the whole picture to a zoom that shows more, and back.
  function toggleZoom(place) {
    const choices = [...viewer.querySelectorAll("[name=zoom]")];
    const closer = choices.find((choice) => choice.value > 1.5 * fitted()) ?? choices.at(-1);
    (chosenZoom() === choices[0] ? closer : choices[0]).checked = true;
    zoomTo(place);
  }

  for (const [index, pane] of panes.entries()) {
    let dragged = 0;
    pane.addEventListener("scroll", () => panes[1 - index].scrollTo(pane.scrollLeft, pane.scrollTop));
    pane.addEventListener("pointerdown", () => (dragged = 0));
    pane.addEventListener("pointermove", (event) => {
      if (event.buttons === 1 && event.pointerType === "mouse") {
        dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
        pane.scrollBy(-event.movementX, -event.movementY);
      }
    });
    pane.firstChild.addEventListener("click", (event) => {
      if (dragged < 4) toggleZoom(placeAt(pane, event.clientX, event.clientY));
    });
  }

  viewer.addEventListener("change", (event) => {
    // The input, half covered by the result's negative, is their difference around grey.
    if (event.target.id === "removed" && !viewer.querySelector("img.removed")) {
      const input = Object.assign(document.getElementById("before").cloneNode(), { id: "", className: "removed" });
      document.getElementById("changed").prepend(input);
    }
    zoomTo(middle());
  });
  // A large picture lies beside the page. If the page has left it behind, the excerpts stand in.
  for (const picture of viewer.querySelectorAll("img")) {
    const fallBack = () => document.body.classList.add("alone");
    picture.addEventListener("error", fallBack);
    if (picture.complete && picture.naturalWidth === 0) fallBack();
  }
  addEventListener("resize", () => zoomTo(middle()));
  zoomTo([0.5, 0.5]);
}
