// Draws figures over time, as bars or lines.
const CHART = { width: 720, height: 170, left: 56, right: 14, top: 28, bottom: 28, labels: 5 };

const figure = (value, most = 1) => value.toLocaleString("en", Math.abs(value) < 10 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: most });

// The top of an axis with two steps, each of them round.
function roundTop(highest) {
  const half = (highest || 1) / 2, power = 10 ** Math.floor(Math.log10(half));
  return 2 * power * [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].find((step) => step * power >= half);
}

// A series has a name, a style, values in units, and the place of the first among the dates. `now` is that of the coming period.
function drawChart(svg, title, dates, now, given) {
  const series = given.filter((each) => each.values.length), floor = CHART.height - CHART.bottom, end = CHART.width - CHART.right;
  svg.replaceChildren();
  svg.style.display = series.length ? "" : "none";
  if (!series.length) return;
  const step = (end - CHART.left) / dates.length, highest = roundTop(Math.max(...series.flatMap((each) => each.values)));
  const x = (at) => CHART.left + (at + 0.5) * step, y = (value) => floor - (floor - CHART.top) * Math.max(value, 0) / highest;
  svg.setAttribute("viewBox", `0 0 ${CHART.width} ${CHART.height}`);
  svgElement(svg, "rect", { class: "ahead", x: x(now - 0.5), y: CHART.top, width: (dates.length - now) * step, height: floor - CHART.top });
  for (const value of [0, highest / 2, highest]) {
    svgElement(svg, "path", { class: "rule", d: `M${CHART.left},${y(value)} H${end}` });
    svgElement(svg, "text", { x: CHART.left - 6, y: y(value) + 4, "text-anchor": "end" }, figure(value));
  }
  const apart = Math.ceil(dates.length / CHART.labels);
  for (let at = now === 1 ? 0 : now % apart; at < dates.length; at += apart) {
    svgElement(svg, "path", { class: "tick", d: `M${x(at)},${floor} v5` });
    svgElement(svg, "text", { x: Math.min(x(at), end - 22), y: floor + 18, "text-anchor": "middle" }, dates[at]);
  }
  svgElement(svg, "text", { class: "title", x: CHART.left, y: CHART.top - 10 }, title);
  const key = svgElement(svg, "text", { x: end, y: CHART.top - 10, "text-anchor": "end" });
  for (const { name, style, values, first } of series) {
    const isBars = style === "bars";
    svgElement(key, "tspan", { class: style }, `\u2003${isBars ? "■" : "●"} `);
    svgElement(key, "tspan", {}, name);
    if (!isBars) svgElement(svg, "polyline", { class: style, points: values.map((value, at) => `${x(first + at)},${y(value)}`).join(" ") });
    values.forEach((value, at) => {
      if (value === null) return;
      const bar = { x: x(first + at) - 0.38 * step, y: y(value), width: 0.76 * step, height: floor - y(value) };
      const mark = svgElement(svg, isBars ? "rect" : "circle", { class: style, ...(isBars ? bar : { cx: x(first + at), cy: y(value), r: 2.2 }) });
      svgElement(mark, "title", {}, `${dates[first + at]}: ${name} ${figure(value)} units`);
    });
  }
}
