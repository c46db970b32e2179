/** Guarding against JSON that is nested so deeply that walking it would exhaust the stack. */

/** The most lists and objects that may lie inside one another. */
export const MAX_DEPTH = 200;

/** Whether the JSON in `text` goes past that. */
export function isTooDeep(text: string): boolean {
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      while (++at < text.length && text[at] !== '"') if (text[at] === "\\") at++;
    } else if (character === "[" || character === "{") {
      if (++depth > MAX_DEPTH) return true;
    } else if (character === "]" || character === "}") depth--;
  }
  return false;
}
