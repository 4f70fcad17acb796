// Every page works without this script. It adds the keys, local times, and live progress.
"use strict";

function moveThroughRows(step) {
  const links = [...document.querySelectorAll("tbody tr td:first-child a, .tree a")];
  const row = document.activeElement.closest("tr, a");
  const place = links.findIndex((link) => row?.contains(link));
  links[Math.max(place + step, 0)]?.focus();
}

const keys = {
  "/": () => document.querySelector("input[type=search]")?.select(),
  j: () => moveThroughRows(1),
  k: () => moveThroughRows(-1),
  n: () => document.querySelector("a[rel=next]")?.click(),
  p: () => document.querySelector("a[rel=prev]")?.click(),
};

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") return document.activeElement.blur();
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select, textarea")) return;
  if (Object.hasOwn(keys, event.key)) {
    event.preventDefault();
    keys[event.key]();
  }
});

for (const time of document.querySelectorAll("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString("sv-SE", { dateStyle: "short", timeStyle: "short" });
}

let isTyping = false;
document.addEventListener("input", () => (isTyping = true));

async function followProgress(banner) {
  const state = await fetch("/api/plan").then((response) => response.json()).catch(() => ({}));
  if (state.activity === null) {
    // A reload would throw away what the planner is typing.
    if (banner.dataset.reloads && !isTyping) return location.replace(location.href);
    const link = Object.assign(document.createElement("a"), { href: "/", textContent: "See the overview." });
    return banner.replaceChildren("The work in the background has ended. ", link);
  }
  if (state.activity) {
    const { step, done, total } = state.activity;
    banner.querySelector("#step").textContent = step;
    if (total) Object.assign(banner.querySelector("progress"), { max: total, value: done });
  }
  setTimeout(followProgress, 500, banner);
}

const activity = document.querySelector("#activity");
if (activity) followProgress(activity);
