// Shows one output at a time, filters them all, and explains a cell. Without this script the page shows them one under another.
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

// What details.py holds for each table, by output. A text is the number of its place in `texts`.
const details = JSON.parse(document.getElementById("details").textContent);
const panel = document.getElementById("cell");
const made = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

// A function that says what there is to say of a cell, as pairs of name and text; null, if it cannot be traced.
function detailsOf(cell) {
  const id = cell.closest("section").dataset.output;
  const { texts, tables } = details.find((output) => output.id === id) ?? {};
  const table = tables?.[cell.closest("article").dataset.table];
  if (!table) return null;
  const place = cell.cellIndex + 1;
  const number = Number(cell.parentElement.dataset.row) + 1;
  const heading = cell.tagName === "TH" && table.headings[`${cell.parentElement.rowIndex},${cell.cellIndex}`];
  const [row, cells] = table.rows[number] ?? [];
  const found = cells?.[place];
  const listed = table.listing && cell.tagName === "TD";
  if (!heading && !found && !listed) return null;
  const names = { page: table.page, row: heading ? "Heading / N" : (row ?? `#${number}`) };
  names.column = heading || table.columns[place];
  return () => {
    const options = Object.entries(names).flatMap(([option, name]) => (name ? [`--${option} "${name}"`] : []));
    const command = ["Trace", ["tlf trace", studyFolder(), id, ...options].join(" ")];
    const where = ["Cell", `${cell.textContent} — ${Object.values(names).filter(Boolean).join(" | ")}`];
    if (!found) return [where, ["Method", heading ? "count of subjects" : "listing of records"], command];
    const [method, subjects, records, statistics, values, note] = found;
    const condition = (terms) => terms.map((term) => texts[term]).join(" and ") || "all";
    const results = texts[statistics].split(" ").map((name, i) => `${name} = ${values[i] ?? "not estimable"}`);
    const facts = { Results: results.join(", "), Note: texts[note], Method: texts[method] };
    [facts.Subjects, facts.Records] = [subjects, records].map((which) => condition(table.conditions[which]));
    return [where, ...Object.entries(facts), command];
  };
}

// Not written into the page, whose bytes must not depend on where it was built. A copy elsewhere cannot know it.
function studyFolder() {
  const path = location.protocol === "file:" && !location.host && decodeURIComponent(location.pathname);
  const folder = path && /^(.+)\/output\/index\.html$/.exec(path)?.[1].replace(/^\/(?=[A-Za-z]:)/, "");
  if (!folder || /["$`\\!%\n“”„]/.test(folder)) return ".";
  return /^[\w/.:-]+$/.test(folder) ? folder : `"${folder}"`;
}

// One cell of a table is a stop for Tab, and the arrow keys lead on from it.
function offer(element) {
  const cells = [...element.querySelectorAll("th, td")].filter(detailsOf);
  cells.forEach((cell, index) => (cell.tabIndex = index ? -1 : 0));
}

function choose(cell) {
  document.querySelector(".chosen")?.classList.remove("chosen");
  panel.hidden = !cell;
  if (!cell) return;
  cell.classList.add("chosen");
  const facts = detailsOf(cell)().filter(([, text]) => text);
  panel.querySelector("dl").replaceChildren(...facts.flatMap(([name, text]) => [made("dt", name), made("dd", text)]));
  cell.scrollIntoView({ block: "nearest", inline: "nearest" });
}

function step(cell, key) {
  const cells = [...cell.closest("table").querySelectorAll("[tabindex]")];
  const here = cells.indexOf(cell);
  const ahead = key === "ArrowRight" || key === "ArrowDown" ? cells.slice(here + 1) : cells.slice(0, here).reverse();
  const sideways = key === "ArrowLeft" || key === "ArrowRight";
  const middle = cell.offsetLeft + cell.offsetWidth / 2;
  const next = ahead.find((c) => sideways || (c.offsetLeft <= middle && middle <= c.offsetLeft + c.offsetWidth));
  next?.focus();
  if (next && !panel.hidden) choose(next);
}

const traceable = (event) => event.target.closest?.("td[tabindex], th[tabindex]");
addEventListener("click", (event) => traceable(event) && choose(traceable(event)));
addEventListener("keydown", (event) => {
  const cell = traceable(event);
  if (event.key === "Escape") choose(null);
  if (!cell || event.altKey || !/^(Enter| |Arrow\w+)$/.test(event.key)) return;
  event.preventDefault();
  if (event.key.startsWith("Arrow")) step(cell, event.key);
  else choose(cell);
});
panel.querySelector("button").onclick = () => choose(null);

function draw(a, count) {
  if (!a.body) return;
  a.body.innerHTML = a.kept.slice(0, count).join("");
  a.body.classList.toggle("filtered", a.matches !== null);
  offer(a.element);
  const note = a.element.querySelector(".more");
  const number = (n) => n.toLocaleString("en");
  note.textContent = a.matches === null ? "" : `Filtered: ${number(a.matches)} of ${number(a.rows.length)} rows. `;
  if (count >= a.kept.length) return;
  const button = made("button", "Show more");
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
  choose(null);
  document.getElementById("nothing").hidden = Boolean(current);
  current?.articles.forEach((a) => draw(a, STEP));
  scrollTo(0, 0);
}

input.hidden = false;
input.before(made("p", "Click a number for its results and its trace command."));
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
