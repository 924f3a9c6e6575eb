// Replaces each figure's picture with the plots that its JSON describes. In a notebook every output runs this, and
// the one that brings plotly.js may come last.
(function () {
  const Plotly = window.tetwavePlotly;
  const config = {
    responsive: true, displaylogo: false, showSendToCloud: false, typesetMath: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d", "resetCameraLastSave3d"],
  };

  function hasWebGL() {
    const context = document.createElement("canvas").getContext("webgl");
    context?.getExtension("WEBGL_lose_context")?.loseContext(); // A page may hold only a few.
    return Boolean(context);
  }

  function connect(layers, plot) {
    const boxes = [...layers.querySelectorAll("input")];
    layers.addEventListener("change", ({ target }) => {
      const paint = target.checked && target.dataset.paint;
      for (const box of boxes) {
        if (paint && box.dataset.paint && box.dataset.paint !== paint) box.checked = false;
      }
      Plotly.restyle(plot, { visible: plot.data.map((trace) => boxes[trace.meta].checked) });
    });
  }

  async function draw(figure) {
    const layers = figure.querySelector(".layers"), picture = figure.querySelector("img");
    if (layers && !hasWebGL()) return;
    const plots = JSON.parse(figure.querySelector("script").textContent), row = document.createElement("div");
    const places = plots.map(() => row.appendChild(document.createElement("div")));
    row.className = "plots";
    picture.after(row);
    await Promise.all(plots.map((plot, k) => Plotly.newPlot(places[k], plot.data, plot.layout, config)));
    picture.hidden = true;
    if (layers) {
      connect(layers, places[0]);
      layers.hidden = figure.querySelector(".hint").hidden = false;
    }
  }

  // One at a time, so that the page answers meanwhile; the 3-D views, which take longest, come last.
  async function drawAll(figures) {
    for (const figure of figures) figure.dataset.state = "waiting";
    for (const figure of figures.sort((a, b) => (a.dataset.chart === "view") - (b.dataset.chart === "view"))) {
      await new Promise((resume) => setTimeout(resume));
      await draw(figure).catch(console.error);
      figure.dataset.state = "done";
    }
  }

  const sources = document.querySelectorAll(".tetwave figure:not([data-state]) > script");
  if (Plotly) drawAll([...sources].map((source) => source.parentElement));
})();
