// Sends each action to the server with the whole form, and shows the steps that come back. It computes nothing.
"use strict";

const MOST_BYTES = 50 * 2 ** 20;
const steps = document.getElementById("steps");
const offline = document.getElementById("offline");
const token = new URLSearchParams(location.search).get("token");

// The name is stored only while the page reloads, so that a duplicated tab does not inherit it.
const tab = sessionStorage.getItem("tab") || crypto.randomUUID();
addEventListener("pagehide", () => sessionStorage.setItem("tab", tab));
addEventListener("pageshow", () => sessionStorage.removeItem("tab"));

const address = (path) => `${path}?${new URLSearchParams({ token, tab })}`;
const byId = (id) => document.getElementById(id);
// Where the keyboard goes after an action whose own control has gone.
const NEXT = { open: "step-2", example: "step-2", choose: "step-2", fit: "cancel", cancel: "fit", done: "step-5", part: "step-5" };

let queue = Promise.resolve();
let pending = 0;
let watching = false;
// The cell that has the keyboard, and what it held before.
let editing = null;
// What is typed in the table and not yet on the server, by the cell's id. A row is sent once the keyboard leaves it.
const typed = new Map();
const unsent = new Set();
let showing = false;
// A click is lost if its button is replaced between the press and the release.
let released = Promise.resolve();

function say(words) {
  offline.textContent = words;
  offline.hidden = !words;
}

function fields() {
  return [...steps.querySelectorAll("[name]")].filter((each) => each.type !== "radio" || each.checked);
}

const valueOf = (field) => (field.type === "checkbox" ? (field.checked ? "yes" : "") : field.value);

// Requests go one after another, so that the server sees them in the order of the clicks.
function send(action, extra = {}, done = () => {}) {
  pending += 1;
  steps.setAttribute("aria-busy", "true");
  steps.classList.toggle("working", action !== "keep");
  queue = queue
    .then(() => post(action, extra, done))
    .catch(() => say("sncurve does not answer. Start sncurve app again, and open the address that it prints."))
    .then(() => {
      pending -= 1;
      steps.setAttribute("aria-busy", String(pending > 0));
    });
}

async function post(action, extra, done) {
  const body = new FormData();
  for (const field of fields()) body.append(field.name, valueOf(field));
  for (const [name, value] of Object.entries(extra)) if (value !== undefined) body.append(name, value);
  const response = await fetch(address(`/act/${action === "done" ? "show" : action}`), { method: "POST", body });
  const attachment = response.headers.get("Content-Disposition");
  say(response.ok ? "" : await response.text());
  if (!response.ok) return;
  if (attachment) {
    for (const old of steps.querySelectorAll(".trouble")) old.remove();
    save(await response.blob(), decodeURIComponent(attachment.split("''")[1]));
  } else if (response.headers.get("Content-Type").includes("json")) {
    const { stale, outdated, understood, can } = await response.json();
    ["undo", "redo"].forEach((id, i) => (byId(id).disabled = !can[i]));
    for (const part of ["result", "downloads"]) if (byId(part)) byId(part).hidden = stale;
    for (const reply of steps.querySelectorAll("[data-reply]")) {
      reply.classList.toggle("outdated", outdated.includes(Number(reply.dataset.reply)));
    }
    for (const output of steps.querySelectorAll("output")) output.textContent = understood[output.dataset.of] || "";
    if (byId("changed")) byId("changed").hidden = !stale;
  } else {
    const html = await response.text();
    await released;
    done();
    show(html, action, body);
  }
}

function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function show(html, action, sent) {
  const focused = document.activeElement.id;
  const unfolded = [...steps.querySelectorAll("details[open]")].map((each) => each.id);
  const changed = fields().filter((field) => valueOf(field) !== sent.get(field.name));
  const scrolled = byId("table")?.scrollTop;
  const top = editing?.cell.getBoundingClientRect().top;
  const [was, begun] = [editing?.was, editing && editing.cell.textContent !== editing.was];
  // The server knows nothing of these fields until their button is pressed.
  const drafts = [...steps.querySelectorAll("textarea:not([name]), input:not([name], [data-act])")].filter((field) => field.value);
  showing = true;
  steps.innerHTML = html;
  showing = false;
  editing = null;
  const trouble = steps.querySelector(".trouble");
  const isNewFile = ["open", "example", "type"].includes(action);
  for (const { id, value } of drafts) {
    const isUsed = !trouble && (isNewFile || [sent.get("text"), sent.get("which")].includes(value));
    // Text that was refused stays, to be corrected.
    if (byId(id) && (id === "pasted" || !isUsed)) byId(id).value = value;
  }
  if (action === "open" && byId("pasted")?.value && (!byId("yields") || trouble)) byId("pasting").open = true;
  if (focused.startsWith("cell-")) cellAt(...placeOf(focused));
  for (const [id, text] of typed) if (cellAt(...placeOf(id))) byId(id).textContent = text;
  if (scrolled && byId("table")) byId("table").scrollTop = scrolled;
  if (!isNewFile) for (const id of unfolded) if (byId(id)) byId(id).open = true;
  // Whatever was typed while the server worked is put back.
  for (const { id, value, checked } of changed) if (byId(id)) Object.assign(byId(id), { value, checked });
  const next = (action === "type" && steps.querySelector("#new-row td")) || byId(NEXT[action]) || (action === "done" ? byId("fit") : null);
  const target = (trouble ? byId(focused) : null) || next || byId(focused) || byId(focused ? "step-2" : "");
  if (target) target.focus({ preventScroll: true });
  if (begun && editing) {
    editing.was = was;
    getSelection().collapse(target, target.childNodes.length);
  }
  // The cell stays where it was on the screen, whatever has appeared above it.
  if (editing && top !== undefined) scrollBy(0, editing.cell.getBoundingClientRect().top - top);
  if (trouble) {
    if (trouble.closest("details")) trouble.closest("details").open = true;
    trouble.scrollIntoView({ block: "nearest" });
  } else if (next) {
    next.scrollIntoView({ block: next.tagName === "H2" ? "start" : "nearest" });
  }
  if (byId("progress") && !watching) watch().catch(() => send("show")).finally(() => (watching = false));
}

async function watch() {
  watching = true;
  while (byId("progress")) {
    const { done, words, share } = await (await fetch(address("/progress"))).json();
    if (!byId("progress")) return;
    if (done) return send("done");
    byId("stage").textContent = words;
    if (share !== null) byId("progress").value = share;
  }
}

function upload(action, file, step, which) {
  if (file.size > MOST_BYTES) say(`${file.name} is over 50 MB. Save the tests alone in a smaller file.`);
  else send(action, { file, step, which });
}

const stepOf = (control) => control.closest("[data-step]")?.dataset.step;

steps.addEventListener("pointerdown", ({ target, button }) => {
  if (button || !target.closest("button, summary, td, input")) return;
  released = new Promise((resolve) => {
    for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => setTimeout(resolve), { once: true });
  });
});

steps.addEventListener("click", (event) => {
  const { leave } = event.target.dataset;
  if (leave) {
    byId("leaving").open = true;
    byId("row").value = leave;
    return byId("reason").focus();
  }
  const button = event.target.closest("button[data-act]");
  // The second click of a double click would land on whatever has taken the first one's place.
  if (!button || (event.detail > 1 && !["undo", "redo"].includes(button.id))) return;
  if (button.dataset.confirm && !confirm(button.dataset.confirm)) return;
  const { act, which, whichFrom, text, file } = button.dataset;
  if (file) return upload(act, new File([byId(file).value], "pasted.txt"), stepOf(button));
  if (whichFrom && !byId(whichFrom).reportValidity()) return;
  send(act, { which: whichFrom ? byId(whichFrom).value : which, text: byId(text)?.value, step: stepOf(button) });
});

steps.addEventListener("change", ({ target }) => {
  const { act, which } = target.dataset;
  if (target.type === "file" && target.files.length) upload(act, target.files[0], stepOf(target), which);
  else if (act && target.type !== "file") send(act, { which, text: valueOf(target), step: stepOf(target) });
});

steps.addEventListener("input", ({ target }) => {
  if (target.name && !target.dataset.act) send("keep");
  if (target.isContentEditable) note(target);
});

steps.addEventListener("focusin", ({ target }) => {
  if (!target.isContentEditable) return;
  editing = { cell: target, was: target.textContent };
  getSelection().selectAllChildren(target);
});

const placeOf = (id) => id.split("-").slice(1).map(Number);

// Below the last row, the table grows as far as it has to.
function cellAt(row, column) {
  let last = byId("rows")?.tBodies[0].lastElementChild;
  while (last && placeOf(last.cells[1].id)[0] < row) {
    const added = last.cloneNode(true);
    added.removeAttribute("id");
    for (const cell of added.querySelectorAll("td")) {
      const [above, own] = placeOf(cell.id);
      Object.assign(cell, { id: `cell-${above + 1}-${own}`, textContent: "" });
    }
    last.after(added);
    last = added;
  }
  return byId(`cell-${row}-${column}`);
}

function note(cell) {
  typed.set(cell.id, cell.textContent);
  unsent.add(cell.id);
}

function sendCells() {
  if (!unsent.size) return;
  const cells = [...unsent].map((id) => [id, typed.get(id)]);
  unsent.clear();
  const text = JSON.stringify(Object.fromEntries(cells.map(([id, words]) => [placeOf(id).join(":"), words])));
  send("edit", { text, step: "read" }, () => cells.forEach(([id, words]) => typed.get(id) === words && !unsent.has(id) && typed.delete(id)));
}

steps.addEventListener("focusout", ({ target, relatedTarget }) => {
  if (showing || editing?.cell !== target) return;
  editing = null;
  if (!relatedTarget?.isContentEditable || relatedTarget.parentElement !== target.parentElement) sendCells();
});

// A block from a spreadsheet fills the cells from this one on. Its text and its HTML hold the same cells.
steps.addEventListener("paste", (event) => {
  if (!editing) return;
  const text = event.clipboardData.getData("text/plain").replace(/[\r\n]+$/, "");
  const html = new DOMParser().parseFromString(event.clipboardData.getData("text/html").replace(/<style[^]*?<\/style>|\sstyle=("[^"]*"|'[^']*')/gi, ""), "text/html");
  const block = html.querySelector("table")
    ? [...html.querySelector("table").rows].map((row) => [...row.cells].map((cell) => cell.textContent.trim()))
    : text.split(/\r\n|\r|\n/).map((line) => line.split("\t"));
  if (block.length === 1 && block[0].length === 1) return;
  event.preventDefault();
  const column = placeOf(editing.cell.id)[1];
  const width = byId("new-row").querySelectorAll("td").length;
  // With headings of its own, or too wide for the table, it is a table in its own right.
  if (!/\d/.test(block[0].join("")) || block.some((cells) => column + cells.length > width)) {
    return upload("open", new File([block.map((cells) => cells.join("\t")).join("\n")], "pasted.txt"), "open");
  }
  let line = editing.cell.parentElement;
  for (const cells of block) {
    cells.forEach((words, i) => note(Object.assign(line.cells[column + i + 1], { textContent: words })));
    line = rowAfter(line);
  }
  line.cells[column + 1].focus();
});

const rowAfter = (row) => row.nextElementSibling || cellAt(placeOf(row.cells[1].id)[0] + 1, 0).parentElement;

// As in a spreadsheet, Tab goes along a row and on to the next, and Enter goes down to where the Tabs began.
let tabbedFrom = null;

function moveInTable(event) {
  const { key, target, shiftKey } = event;
  const row = target.closest("tr");
  const cells = [...row.querySelectorAll("[contenteditable]")];
  const place = cells.indexOf(target);
  const inRow = (other, at = place) => other?.querySelectorAll("[contenteditable]")[at];
  // An empty last row is the way out of the table.
  const below = () => (row.nextElementSibling || cells.some((cell) => cell.textContent) ? rowAfter(row) : null);
  const moves = {
    Enter: () => inRow(below(), tabbedFrom?.row === placeOf(target.id)[0] ? tabbedFrom.place : place) || byId("table"),
    ArrowDown: () => inRow(below()),
    ArrowUp: () => inRow(row.previousElementSibling),
    Tab: () => (shiftKey ? cells[place - 1] || inRow(row.previousElementSibling, cells.length - 1) : cells[place + 1] || inRow(below(), 0) || byId("table")),
    Escape: () => {
      if (target.textContent !== editing.was) note(Object.assign(target, { textContent: editing.was }));
      return byId("table");
    },
  };
  const next = moves[key]?.();
  if (key === "Tab" && tabbedFrom?.row !== placeOf(target.id)[0]) tabbedFrom = { row: placeOf(target.id)[0], place };
  if (!next) return;
  event.preventDefault();
  next.focus();
}

addEventListener("keydown", (event) => {
  const action = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key.toLowerCase()];
  // What the server has not seen yet is the browser's to undo.
  const isUnsent = unsent.size || event.target.matches("textarea, input:not([name])");
  if (!action || !(event.ctrlKey || event.metaKey) || isUnsent) return;
  event.preventDefault();
  send(action);
});

steps.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (target.isContentEditable) return moveInTable(event);
  if (key === "Enter" && target.id === "table") {
    event.preventDefault();
    target.querySelector("td").focus();
  }
  if (key === "Enter" && target.matches("input")) byId(target.closest("[data-enter]")?.dataset.enter)?.click();
});

addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  // A file goes to the control that it is dropped on, or else to the first one in that part of the page.
  const chooser = (part) => event.target.closest?.(part)?.querySelector("input[type=file]");
  const control = chooser("label") || chooser("[data-step]") || byId("file");
  upload(control.dataset.act, event.dataTransfer.files[0], stepOf(control), control.dataset.which);
});

send("show");
