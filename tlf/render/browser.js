// Shows one output at a time, and filters them all. Without this script the page shows them one under another.
"use strict";
const STEP = 300;
const input = document.querySelector("input");
const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', "#x27": "'", "#10": " ", nbsp: " " };
const plain = (html) => html.replace(/<[^>]*>/g, " ").replace(/&([#\w]+);/g, (all, name) => ENTITIES[name] ?? all);
const folded = (text) => text.replace(/\s+/g, " ").toLowerCase();

// A table, a figure or the warnings. Rows are kept as HTML, and only those in sight become elements.
function article(element) {
  const body = element.querySelector("tbody");
  const waiting = element.querySelector("script")?.textContent.split("\n") ?? [];
  const rows = [...(body?.rows ?? [])].map((row) => row.outerHTML).concat(waiting);
  const words = (selector) => folded([...element.querySelectorAll(selector)].map((e) => e.textContent).join(" "));
  return { element, body, rows, titles: words("h2"), notes: words("th, footer p"), kept: rows, matches: null };
}

const outputs = [...document.querySelectorAll("nav a")].map((link) => {
  const section = document.getElementById(link.hash.slice(1));
  return { link, section, articles: [...section.querySelectorAll("article")].map(article) };
});

// A row that matches keeps the headings that it stands under.
function filter(a, query) {
  [a.kept, a.matches, a.element.hidden] = [a.rows, null, false];
  if (!query || a.titles.includes(query)) return;
  a.texts ??= a.rows.map((row) => folded(plain(row)));
  const kept = [];
  let [matches, under] = [0, 0];
  for (let i = a.rows.length - 1; i >= 0; i--) {
    const found = a.texts[i].includes(query);
    if (!found && !under) continue;
    const indent = Number(/^<tr[^>]* data-indent="(\d+)"/.exec(a.rows[i])?.[1] ?? 0);
    if (found || indent < under) {
      kept.push(a.rows[i]);
      under = indent;
    }
    matches += found;
  }
  if (matches) [a.kept, a.matches] = [kept.reverse(), matches];
  else a.element.hidden = !a.notes.includes(query);
}

function draw(a, count) {
  if (!a.body) return;
  a.body.innerHTML = a.kept.slice(0, count).join("");
  a.body.classList.toggle("filtered", a.matches !== null);
  const note = a.element.querySelector(".more");
  const number = (n) => n.toLocaleString("en");
  note.textContent = a.matches === null ? "" : `Filtered: ${number(a.matches)} of ${number(a.rows.length)} rows. `;
  if (count >= a.kept.length) return;
  const button = Object.assign(document.createElement("button"), { textContent: "Show more" });
  button.onclick = () => draw(a, count * 3);
  note.append(`The first ${number(count)} of ${number(a.kept.length)} are shown.`, button);
}

function show() {
  const offered = outputs.filter((output) => !output.link.hidden);
  const first = offered.find((output) => output.section.id !== "warnings" || output.articles[0].rows.length);
  const current = offered.find((output) => output.link.hash === location.hash) ?? first ?? offered[0];
  for (const output of outputs) {
    output.section.hidden = output !== current;
    output.link.ariaCurrent = output === current ? "page" : null;
  }
  document.getElementById("nothing").hidden = Boolean(current);
  current?.articles.forEach((a) => draw(a, STEP));
  scrollTo(0, 0);
}

input.hidden = false;
input.oninput = () => {
  for (const { link, articles } of outputs) {
    articles.forEach((a) => filter(a, folded(input.value).trim()));
    link.hidden = articles.every((a) => a.element.hidden);
    const matches = articles.reduce((sum, a) => sum + a.matches, 0);
    if (matches) link.dataset.matches = matches.toLocaleString("en");
    else delete link.dataset.matches;
  }
  show();
};
addEventListener("hashchange", show);
show();
