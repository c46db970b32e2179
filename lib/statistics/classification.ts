/** Scores of class probabilities that stay informative when a class is rare. */

/** How well the least frequent class is found. */
export interface RareClass {
  /** The class. Of equally rare ones, it is the last. */
  readonly label: string | number;
  /** Its share of the rows. */
  readonly baseRate: number;
  /** The share of the rows labelled so that belong to it. There is none if no row is labelled so. */
  readonly precision?: number;
  /** The share of its rows that are labelled so. */
  readonly recall: number;
}

/** What to read beside an accuracy. Classes that none of the scored rows belongs to are left out. */
export interface ClassScores {
  /** For classes: the accuracy of always predicting the most frequent class of these rows. */
  readonly majorityAccuracy?: number;
  /** If the rows have two classes or more: the area under the ROC curve, averaged over each class against the rest. */
  readonly auc?: number;
  /** If the rows have two classes or more: the precision and recall of the least frequent. */
  readonly rareClass?: RareClass;
}

/** Of two classes, number `positive` is predicted where its probability is at least `probability`. */
export interface Threshold {
  readonly positive: number;
  readonly probability: number;
}

/** The share of pairs in which the positive scores above the negative, with a tie as a half (Mann-Whitney). */
export function areaUnderRoc(positives: Float64Array, negatives: Float64Array): number {
  const sorted = negatives.toSorted();
  let [below, notAbove, wins] = [0, 0, 0];
  for (const score of positives.toSorted()) {
    while (below < sorted.length && sorted[below] < score) below++;
    while (notAbove < sorted.length && sorted[notAbove] <= score) notAbove++;
    wins += (below + notAbove) / 2;
  }
  return wins / (positives.length * negatives.length);
}

/** The number of each row's predicted class, from [rows, count] probabilities: the likeliest, or by a threshold. */
export function predictedClasses(probabilities: Float64Array, count: number, threshold?: Threshold): number[] {
  const predicted: number[] = [];
  for (let first = 0; first < probabilities.length; first += count) {
    let likeliest = 0;
    for (let k = 1; k < count; k++) if (probabilities[first + k] > probabilities[first + likeliest]) likeliest = k;
    if (!threshold) predicted.push(likeliest);
    else if (probabilities[first + threshold.positive] >= threshold.probability) predicted.push(threshold.positive);
    else predicted.push(1 - threshold.positive);
  }
  return predicted;
}

/** The scores of [rows, classes] probabilities, where `y` holds the number of each row's class. */
export function classScores(
  probabilities: Float64Array,
  y: Float64Array,
  classes: readonly RareClass["label"][],
  threshold?: Threshold,
): ClassScores & { readonly accuracy: number } {
  const predicted = predictedClasses(probabilities, classes.length, threshold);
  const [actual, labelled, correct] = [0, 1, 2].map(() => new Float64Array(classes.length));
  y.forEach((k, row) => {
    actual[k]++;
    labelled[predicted[row]]++;
    if (predicted[row] === k) correct[k]++;
  });
  const accuracies = {
    accuracy: correct.reduce((a, b) => a + b) / y.length,
    majorityAccuracy: Math.max(...actual) / y.length,
  };
  const present = [...classes.keys()].filter((k) => actual[k] > 0);
  if (present.length < 2) return accuracies;

  const areas = present.map((k) => {
    const scores = y.map((_, row) => probabilities[row * classes.length + k]);
    return areaUnderRoc(scores.filter((_, row) => y[row] === k), scores.filter((_, row) => y[row] !== k));
  });
  const rare = present.reduce((rarest, k) => actual[k] <= actual[rarest] ? k : rarest);
  return {
    ...accuracies,
    // Of two classes, the rare one's probabilities are small, so rounding does not make ties of them.
    auc: classes.length === 2 ? areas[rare] : areas.reduce((a, b) => a + b) / areas.length,
    rareClass: {
      label: classes[rare],
      baseRate: actual[rare] / y.length,
      ...labelled[rare] > 0 && { precision: correct[rare] / labelled[rare] },
      recall: correct[rare] / actual[rare],
    },
  };
}
