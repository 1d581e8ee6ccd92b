// The menu of files to download.

import { byId, html } from "../dom.js";

const LISTS = { "open-alerts": "Open alerts", alerts: "All kept alerts", clusters: "Clusters" };

export function startDownloads() {
  const menu = byId("downloads");
  for (const [list, name] of Object.entries(LISTS)) {
    const link = (format) =>
      html("a", { href: `api/${list}.${format.toLowerCase()}`, download: "", "aria-label": `${name} as ${format}` }, format);
    byId("files").append(html("p", { "data-list": list }, html("span", {}, name), ...["CSV", "GeoJSON", "GPX"].map(link)));
  }
  addEventListener("click", ({ target }) => menu.contains(target) || (menu.open = false));
  addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    if (menu.contains(document.activeElement)) menu.firstElementChild.focus();
    menu.open = false;
  });
}
