/** What a column's name suggests that its numbers are. English only, and never enough without its values. */

/** The words of a name in any convention: `zipCode`, `zip_code` and `Zip Code` are alike. */
function wordsOf(name: string): string[] {
  return name.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase().match(/\p{L}+|\d+|%/gu) ?? [];
}

/** A pattern for any one of the space-separated `words`. */
function anyOf(...words: string[]): RegExp {
  return new RegExp(`^(${words.join(" ").replaceAll(" ", "|")})$`);
}

const TIME = anyOf(
  "t time(step|stamp)?s? date steps? ticks? periods? epochs? iter(ation)?s? cycles? frames? generations? ages?",
  "ms secs? seconds? mins? minutes? hrs? hours? days? weeks? months? quarters? yrs? years?",
);
const QUANTITY = anyOf(
  "n of per counts? total sum mean avg average max qty quantity amount price cost fee income salary sales size area",
  "length width height weight depth distance elevation altitude population rating score stars quality grade level rank",
);
const PERSON = anyOf(
  "patient subject subj person participant respondent individual user customer client student employee member player",
);
const CODE = anyOf(
  "code (zip|post|postal|bar|area|product|item)code zip postal plz fips sku upc ean naics sic icd mcc",
);
const KIND = anyOf(
  "type kind category cat (sub|work)?class label group cluster segment species variety cultivar digit status colou?r",
  "region state province country county city town district neighbou?rhood zone location site station store shop branch",
  "product item article brand make model vendor supplier department dept occupation industry sector channel route",
);
const IDENTIFIER = anyOf("id no nr num number key");
const PERCENTAGE = anyOf("% pct perc percent(age|ile)?s?");

/**
 * `"code"` is a name such as `zip` or `product_code`. `"kind"` is one such as `store` or `type`, which may also hold a
 * quantity. `"identifier"` is of a person, or of something unknown.
 */
export type Meaning = "time" | "quantity" | "identifier" | "code" | "kind";

/** What the column called `name` seems to hold, if the name tells. */
export function meaningOf(name: string): Meaning | undefined {
  const words = wordsOf(name);
  const isNumbered = IDENTIFIER.test(words.at(-1) ?? "");
  const head = words.at(isNumbered ? -2 : -1) ?? "";
  const has = (pattern: RegExp): boolean => words.some((word) => pattern.test(word));
  const isCount = /^(n|no|nr|num|number|total)$/.test(words[0]) || words.includes("of") || words.includes("per");
  const isCode = CODE.test(head) || (/^\d+$/.test(head) && CODE.test(words.at(-2) ?? ""));
  if (PERSON.test(head) || (head === "code" && has(PERSON))) return "identifier";
  if (isCode && !isCount) return "code";
  if (has(TIME)) return "time";
  if (isCount || has(QUANTITY)) return "quantity";
  if (KIND.test(head)) return "kind";
  return isNumbered || /id$/.test(head) ? "identifier" : undefined;
}

/** Whether `name` says that its column holds percentages. */
export function isNamedPercentage(name: string): boolean {
  return wordsOf(name).some((word) => PERCENTAGE.test(word));
}

/** Whether `name` plainly says that its column identifies someone or something, as `store_id` and `patient` do. */
export function isNamedIdentifier(name: string): boolean {
  const words = wordsOf(name);
  const [first = "", ...others] = words;
  return words.at(-1) === "id" ||
    (PERSON.test(first) && others.every((word) => IDENTIFIER.test(word) || word === "code"));
}
