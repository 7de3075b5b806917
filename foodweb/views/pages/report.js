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
