import { closest, distance } from "fastest-levenshtein";

/** The mend for a word that is none of `known`: the likely one if there is one, or else all of them. */
export function suggest(word: string, known: readonly string[]): string {
  const plain = word.replace(/(?<=[a-z])(?=[A-Z])/g, "_").toLowerCase();
  const letters = (text: string): string => [...text].sort().join("");
  const swapped = known.find((other) => letters(other) === letters(plain));
  const best = swapped ?? (known.length > 0 ? closest(plain, known) : "");
  const near = best !== "" && distance(plain, best) <= Math.max(2, best.length / 3);
  return near ? `did you mean "${best}"?` : `use one of ${known.join(", ")}`;
}
