// Fills the plan's sheet for the teams that are picked. Every figure was computed beforehand.
const view = document.getElementById("preview");
const { forecasts, usual, verdicts, most, stances } = JSON.parse(document.getElementById("forecasts").textContent);
const cards = document.querySelectorAll("template.card");
const selects = [...view.querySelectorAll("select")];
const tables = document.getElementById("picked");
let shown = selects.map((select) => select.value);

function fill() {
  const picked = selects.map((select) => select.selectedIndex);
  let span = 0;
  picked.forEach((own, side) => {
    const rows = tables.querySelectorAll(`[data-side="${side}"] tr[style]`);
    forecasts.at(-side)[own][picked[1 - side]].forEach(([at, low, high], kind) => {
      const ref = usual[own][kind];
      rows[kind].style.cssText = `--at:${at};--low:${low};--high:${high};--ref:${ref}`;
      [at, `${low}–${high}`, ref].forEach((text, i) => (rows[kind].cells[i + 1].textContent = text));
      if (kind) span = Math.max(span, high, ref);
      else for (const one of view.querySelectorAll(`[data-volume="${side}"]`)) one.textContent = `${at} (${low} to ${high})`;
    });
    for (const name of document.querySelectorAll(`:is(#preview, #picked) [data-name="${side}"]`)) {
      name.textContent = selects[side].options[own].text;
    }
    view.querySelector(`[data-card="${side}"]`).replaceChildren(cards[own].content.cloneNode(true));
    meet(side, stances[own][0], stances[picked[1 - side]][1]);
  });
  tables.querySelector(".halves").style.setProperty("--span", span);
  shown = selects.map((select) => select.value);
}

function meet(side, ours, theirs) {
  let told = 0;
  view.querySelectorAll(`[data-plan="${side}"] [data-meeting]`).forEach((row, meeting) => {
    const both = [ours[meeting], theirs[meeting]];
    row.cells[1].textContent = told < most ? verdicts[meeting][both[0][0]][both[1][0]] : "";
    row.hidden = !row.cells[1].textContent;
    told += !row.hidden;
    both.forEach(([, figure, confidence], i) => {
      const [grade, words] = row.cells[i + 2].children;
      grade.className = `grade ${confidence}`;
      grade.textContent = confidence.replace(/./, (letter) => letter.toUpperCase());
      words.textContent = figure;
    });
  });
}

function pick(side, slug) {
  const [own, other] = [selects[side], selects[1 - side]];
  if (![...own.options].some((option) => option.value === slug)) return;
  own.value = slug;
  if (other.value === slug) other.value = shown[side];
  fill();
}

// The address then links to this fixture.
function choose(side, slug) {
  pick(side, slug);
  history.replaceState(null, "", `?${new URLSearchParams(new FormData(selects[0].form))}${location.hash}`);
}

const asked = new URLSearchParams(location.search);
selects.forEach((select, side) => {
  pick(side, asked.get(select.name));
  select.addEventListener("change", () => choose(side, select.value));
});
for (const link of document.querySelectorAll("[data-team]")) {
  link.addEventListener("click", () => choose(0, link.dataset.team));
}
for (const element of document.querySelectorAll(".script")) element.hidden = false;
// A browser may restore earlier choices when the page is reloaded.
addEventListener("pageshow", () => pick(0, selects[0].value));
