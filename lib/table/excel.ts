/** Workbooks, read through read-excel-file. */

import { through } from "./bytes.ts";
import { type Opening, quoted, type Sheet } from "./sheet.ts";
import { gridSheet } from "./typed.ts";

/** The worksheet that is asked for, or else the one that the model was trained on, or else the first with any cells. */
export async function excelSheet(
  { buffer }: Uint8Array<ArrayBuffer>,
  options: Opening,
  notices: string[],
): Promise<Sheet> {
  const { default: read } = await import("read-excel-file/universal");
  const sheets = (await through(".xlsx", () => read(buffer))).filter(({ data }) => data.length > 0);
  if (sheets.length === 0) throw new RangeError("The file is empty: it needs rows of data");
  const listed = sheets.map(({ sheet }) => quoted(sheet)).join(", ");
  const asked = sheets.find(({ sheet }) => sheet === (options.sheet ?? options.schema?.sheet));
  if (options.sheet && !asked) {
    throw new RangeError(`There is no sheet ${quoted(options.sheet)}: choose from ${listed}`);
  }
  if (sheets.length > 1 && !options.sheet) {
    const which = asked ? `${quoted(asked.sheet)}, as in training,` : "the first";
    notices.push(`Read ${which} of the sheets ${listed}. --sheet picks another.`);
  }
  return gridSheet((asked ?? sheets[0]).data, options, notices);
}
