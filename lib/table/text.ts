/** From bytes to text. */

import type { Bytes } from "./bytes.ts";
import type { Opening } from "./sheet.ts";

/**
 * The Unicode encoding that chardet finds in `bytes`, or else `codePage`. Its guesses among code pages are not taken:
 * they rest on prose, and it reads a table of numbers with one ° in it as Japanese.
 */
async function encodingOf(bytes: Uint8Array, codePage: string): Promise<string> {
  const { analyse } = await import("chardet");
  return analyse(bytes).find(({ name }) => /^UTF-(8|16)/.test(name))?.name ?? codePage;
}

/** Whether every byte is from 1 to 127. UTF-16 has zeros. */
function isPlainAscii(bytes: Uint8Array): boolean {
  let seen = 0;
  for (let at = 0; at < bytes.length; at++) seen |= bytes[at] | bytes[at] - 1;
  return (seen & 0x80) === 0;
}

/** The text, in pieces, without a byte-order mark. */
export async function* textOf({ chunks }: Bytes, options: Opening, notices: string[]): AsyncGenerator<string> {
  const trained = options.schema?.encoding;
  const codePage = trained && !/^utf/i.test(trained) ? trained : "windows-1252";
  let decoder = new TextDecoder(options.encoding);
  const decode = (chunk?: Uint8Array): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch (cause) {
      const remedy = "save it again as UTF-8, or name its encoding with --encoding";
      throw new SyntaxError(`The file is ${decoder.encoding} only in part: ${remedy}`, { cause });
    }
  };
  let isSettled = options.encoding !== undefined;
  for await (const chunk of chunks) {
    if (!isSettled && !isPlainAscii(chunk)) {
      const encoding = await encodingOf(chunk, codePage);
      if (encoding === codePage) notices.push(`Read the text as ${codePage}. If names look wrong, pass --encoding.`);
      decoder = new TextDecoder(encoding, { fatal: true });
      isSettled = true;
    }
    yield decode(chunk);
  }
  yield decode();
}
