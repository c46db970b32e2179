/** Values that show themselves in a Jupyter notebook. */

/** What a notebook shows, by MIME type. */
export type Bundle = Readonly<Record<string, unknown>>;

/** The method that Deno's kernel looks for. Copies of data drop it, and it is never saved. */
export const DISPLAY: symbol = Symbol.for("Jupyter.display");

/** `text`, safe to put in HTML, and in Markdown, where no character of it has any effect. */
export function escaped(text: string): string {
  return text.replace(/[&<>"'`*_[\]\\|#~!:@$\r\n]|(?<=www)\./gi, (character) => `&#${character.charCodeAt(0)};`);
}

/** Beyond these, the digits of a computed number are rounding error. */
const MOST_DIGITS = 14;

/** A number with the four digits that people read. */
export function brief(value: number): string {
  if (Math.abs(value) >= 1e7) return value.toExponential(3);
  return `${Number.isInteger(value) ? value : Number(value.toPrecision(4))}`;
}

/** The distance from the least of the finite `values` to the greatest. */
export function rangeOf(values: readonly number[]): number {
  const finite = values.filter(Number.isFinite);
  return finite.reduce((a, b) => Math.max(a, b), -Infinity) - finite.reduce((a, b) => Math.min(a, b), Infinity);
}

/** One of some numbers that span a `range`: with four digits, or with enough to show a hundredth of that. */
export function briefAmong(value: number, range: number): string {
  const magnitude = (size: number): number => Math.floor(Math.log10(Math.abs(size)));
  const digits = range > 0 ? magnitude(value) - magnitude(range) + 3 : 0;
  return digits > 4 ? `${Number(value.toPrecision(Math.min(digits, MOST_DIGITS)))}` : brief(value);
}

/** All of them. */
export function distinctly(values: readonly number[]): string[] {
  const range = rangeOf(values);
  return values.map((value) => briefAmong(value, range));
}

/** The first few of `values`. */
export function preview(values: ArrayLike<number>, most = 8): string {
  return Array.from({ length: Math.min(most, values.length) }, (_, i) => brief(values[i])).join(", ") +
    (values.length > most ? ", …" : "");
}

/** A table of text under a caption. */
export function tableBundle(caption: string, rows: readonly (readonly string[])[]): Bundle {
  const body = rows.map((row) => `<tr>${row.map((cell) => `<td>${escaped(cell)}</td>`).join("")}</tr>`).join("");
  return {
    "text/html": `<table><caption>${escaped(caption)}</caption>${body}</table>`,
    "text/plain": [caption, ...rows.map((row) => row.join("  "))].join("\n"),
  };
}
