// Choosing an equilibrium, in the list or in the lattice, highlights it on the web.
(() => {
  const chooser = document.getElementById("chooser");
  const diagram = document.getElementById("diagram");
  if (!chooser) return;

  function choose(input) {
    input.checked = true;
    const present = new Set((input.dataset.present ?? "").split(" "));
    diagram.classList.toggle("chosen", input.value !== "");
    for (const part of diagram.querySelectorAll(".species, .link")) {
      const needed = [...part.classList].filter((name) => /^s\d+$/.test(name));
      part.classList.toggle("absent", needed.some((name) => !present.has(name)));
    }
    for (const node of document.querySelectorAll(".equilibrium")) {
      node.classList.toggle("picked", input.value !== "" && node.classList.contains(input.value));
    }
    for (const about of document.getElementById("about").children) {
      about.hidden = about.id !== `about-${input.value}`;
    }
  }

  chooser.addEventListener("change", (event) => choose(event.target));
  for (const input of chooser.querySelectorAll("input[data-present]")) {
    input.closest("tr").addEventListener("click", () => choose(input));
    document.querySelector(`.equilibrium.${input.value}`)?.addEventListener("click", () => {
      choose(input);
      diagram.scrollIntoView({ block: "nearest", behavior: "smooth" });
    });
  }
})();

// A diagram zooms by its buttons, or by the wheel with Ctrl, and is then dragged or scrolled.
for (const zoom of document.querySelectorAll(".zoom")) {
  const view = zoom.querySelector(".window");
  const svg = view.querySelector("svg");
  const LARGEST = 4; // Times the size at which it was drawn.
  let fitted;

  function scale(factor, x = view.clientWidth / 2, y = view.clientHeight / 2) {
    const width = svg.getBoundingClientRect().width;
    if (!view.classList.contains("zoomed")) fitted = { width, height: view.clientHeight };
    const wanted = Math.min(width * factor, LARGEST * svg.width.baseVal.value);
    const zoomed = wanted > 1.01 * fitted.width;
    const [left, top] = [view.scrollLeft + x, view.scrollTop + y];
    view.classList.toggle("zoomed", zoomed);
    view.style.maxHeight = zoomed ? `${Math.max(fitted.height, 0.7 * innerHeight)}px` : "";
    svg.style.width = zoomed ? `${wanted}px` : "";
    view.scrollTo((left * wanted) / width - x, (top * wanted) / width - y);
  }

  for (const button of zoom.querySelectorAll("button")) {
    button.addEventListener("click", () => scale(Number(button.dataset.zoom)));
  }
  view.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const box = view.getBoundingClientRect();
    scale(Math.exp(-event.deltaY / 300), event.clientX - box.left, event.clientY - box.top);
  }, { passive: false });
  view.addEventListener("pointermove", (event) => {
    if (event.pointerType === "mouse" && event.buttons === 1) {
      view.scrollBy(-event.movementX, -event.movementY);
    }
  });
}
