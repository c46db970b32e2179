// The page. It holds no part of Covary but the link to its worker. What comes from a file is only ever set as text.

import { connectWorker } from "@covary/gp/worker";

const element = (id) => document.getElementById(id);

// A worker from a blob inherits the page's content security policy. One from a URL would have none of it.
const source = `import ${JSON.stringify(new URL("tasks.js", import.meta.url))};`;
const workerUrl = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
const startWorker = () => connectWorker(new Worker(workerUrl, { type: "module" }));

let worker = startWorker();
let file;
/** How many pieces of work have begun. Only the last may change the page. */
let latest = 0;
let isBusy = false;

function setBusy(busy) {
  isBusy = busy;
  element("settings").disabled = element("run").disabled = busy;
  element("cancel").hidden = element("progress").hidden = !busy;
}

/** Terminating stops even a long step at once, and frees its memory. */
function cancel() {
  latest++;
  worker.close();
  worker = startWorker();
  setBusy(false);
  element("status").textContent = "Cancelled.";
}

function showProgress({ stage, share }) {
  element("status").textContent = `${stage}…`;
  if (share === undefined) element("progress").removeAttribute("value");
  else element("progress").value = share;
}

/** Starts `work` in place of any other, and shows its result or its error. */
async function perform(work, show) {
  if (isBusy) cancel();
  const own = ++latest;
  element("error").hidden = element("result").hidden = true;
  setBusy(true);
  showProgress({ stage: "Reading" });
  try {
    const result = await work();
    if (own === latest) show(result);
  } catch (error) {
    if (own !== latest) return;
    element("status").textContent = "";
    Object.assign(element("error"), { textContent: error.message, hidden: false });
  }
  if (own === latest) setBusy(false);
}

/** Columns with no name go by their number. */
function showColumns(names) {
  const options = () => names.map((name, j) => new Option(name || `Column ${j + 1}`, name || `${j + 1}`));
  element("target").replaceChildren(...options());
  element("target").selectedIndex = names.length - 1;
  element("time").replaceChildren(new Option("Find it", ""), ...options());
  element("by").replaceChildren(new Option("There is only one", ""), ...options());
  element("form").hidden = false;
  element("status").textContent = "";
}

function downloadLink({ label, ending, contents }) {
  return Object.assign(document.createElement("a"), {
    textContent: `Download ${label}`,
    download: `${file.name.replace(/\.[^.]*$/, "")}.${ending}`,
    href: URL.createObjectURL(new Blob([contents], { type: "application/octet-stream" })),
  });
}

function showResult({ html, notices, data }) {
  for (const link of element("downloads").children) URL.revokeObjectURL(link.href);
  const files = [{ label: "the report", ending: "html", contents: html }, data];
  element("downloads").replaceChildren(...files.map(downloadLink));
  const items = notices.map((textContent) => Object.assign(document.createElement("li"), { textContent }));
  element("notices").replaceChildren(...items);
  element("reading").hidden = items.length === 0;
  element("result").hidden = false;
  // An empty sandbox lets the report run nothing. A new frame each time leaves no entry in the history.
  const frame = Object.assign(document.createElement("iframe"), { id: "report", title: "Report", sandbox: "" });
  frame.srcdoc = html;
  element("frame").replaceChildren(frame);
  element("status").textContent = "Done.";
}

function open(chosen) {
  if (!chosen) return;
  file = chosen;
  element("name").textContent = file.name;
  element("form").hidden = true;
  perform(() => worker.tasks.columnNames(file), showColumns);
}

function run() {
  const options = { target: element("target").value, onProgress: showProgress };
  if (element("task").value === "fit") return worker.tasks.fitFile(file, options);
  return worker.tasks.forecastFile(file, {
    ...options,
    horizon: element("horizon").valueAsNumber,
    time: element("time").value || undefined,
    by: element("by").value ? [element("by").value] : undefined,
  });
}

element("file").addEventListener("change", ({ target }) => {
  open(target.files[0]);
  target.value = ""; // so that a file which has been mended can be chosen again
});
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  open(event.dataTransfer.files[0]);
});
element("form").addEventListener("submit", (event) => {
  event.preventDefault();
  perform(run, showResult);
});
element("cancel").addEventListener("click", cancel);
