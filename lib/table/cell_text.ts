/** The text of a cell, less what only a spreadsheet or a keyboard has put there. */

/** `cell` without the apostrophe that keeps a spreadsheet from running it as a formula. */
export function unguarded(cell: string): string {
  return cell[0] === "'" ? cell.replace(/^'(\s*(?=[-+=@])|[\t\r]\s*)/, "") : cell;
}

/** `text` in one spelling of what looks the same: composed accents, and plain spaces for those that do not break. */
export function normalized(text: string): string {
  return text.normalize("NFC").replace(/[\u00a0\u202f]/g, " ");
}

/** `cell` without spaces at its ends, even those of no width. */
export function trimmed(cell: string): string {
  return cell.includes("\u200b") ? cell.replace(/^[\s\u200b]+|[\s\u200b]+$/g, "") : cell.trim();
}
