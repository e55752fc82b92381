// A plot in a closed row is drawn when the row opens.
async function draw(figure) {
  const item = JSON.parse(figure.querySelector("script").textContent);
  const [root] = (await Bokeh.embed.embed_item(item, figure.querySelector(".plot"))).roots;
  figure.model = root.model;
  for (const box of figure.querySelectorAll("input")) {
    const apply = () => root.model.references().forEach(part => { if (part.name === box.name) part.visible = box.checked; });
    box.addEventListener("change", apply);
    apply();
  }
  figure.querySelector("button").addEventListener("click", () => root.model.children.forEach(plot => plot.reset.emit()));
  figure.dataset.drawn = "";
}

const watcher = new IntersectionObserver(entries => {
  for (const {target} of entries.filter(entry => entry.isIntersecting)) {
    watcher.unobserve(target);
    draw(target);
  }
}, {rootMargin: "100000px"});
if (window.Bokeh) Bokeh.logger.set_level("error");
for (const figure of document.querySelectorAll("figure.zoomable")) watcher.observe(figure);

for (const head of document.querySelectorAll("th")) head.addEventListener("click", () => {
  const table = head.closest("table"), sign = head.ariaSort === "ascending" ? -1 : 1;
  const cell = body => body.rows[0].cells[head.cellIndex];
  const order = (a, b) => a.dataset.value && b.dataset.value ? a.dataset.value - b.dataset.value : a.textContent.localeCompare(b.textContent);
  for (const other of table.querySelectorAll("th")) other.ariaSort = null;
  head.ariaSort = sign > 0 ? "ascending" : "descending";
  table.append(...[...table.tBodies].sort((a, b) => sign * order(cell(a), cell(b))));
});

for (const row of document.querySelectorAll("tr.event")) {
  const toggle = () => {
    row.ariaExpanded = String(row.nextElementSibling.hidden);
    row.nextElementSibling.hidden = !row.nextElementSibling.hidden;
  };
  row.addEventListener("click", toggle);
  row.addEventListener("keydown", event => event.key === "Enter" && toggle());
}
