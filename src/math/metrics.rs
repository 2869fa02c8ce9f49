//! Sums from which the quality of predictions and of ranked lists is read.

/// Lists are scored at every length up to this.
pub(crate) const DEEPEST: usize = 30;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ErrorSums {
    pub count: u64,
    squared: f64,
    absolute: f64,
}

impl ErrorSums {
    pub fn add(&mut self, error: f64) {
        self.count += 1;
        self.squared += error * error;
        self.absolute += error.abs();
    }

    pub fn rmse(&self) -> Option<f64> {
        (self.count > 0).then(|| (self.squared / self.count as f64).sqrt())
    }

    pub fn mae(&self) -> Option<f64> {
        (self.count > 0).then(|| self.absolute / self.count as f64)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ListMetric {
    Map,
    Precision,
    Recall,
    Ndcg,
}

impl ListMetric {
    pub const ALL: [Self; 4] = [Self::Map, Self::Precision, Self::Recall, Self::Ndcg];

    pub fn name(self) -> &'static str {
        ["map", "precision", "recall", "ndcg"][self as usize]
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ListSums {
    pub users: u64,
    sums: [[f64; 4]; DEEPEST],
}

impl ListSums {
    /// Adds a user with `relevant` titles, at least one; `hits` says which places of their list hold one.
    pub fn add(&mut self, hits: &[bool], relevant: usize) {
        self.users += 1;
        let (mut found, mut precisions, mut gain, mut ideal) = (0.0, 0.0, 0.0, 0.0);
        for (place, sums) in self.sums.iter_mut().enumerate() {
            let k = place as f64 + 1.0;
            let discount = 1.0 / (k + 1.0).log2();
            if hits.get(place) == Some(&true) {
                found += 1.0;
                precisions += found / k;
                gain += discount;
            }
            if place < relevant {
                ideal += discount;
            }
            let scores = [
                precisions / k.min(relevant as f64),
                found / k,
                found / relevant as f64,
                gain / ideal,
            ];
            sums.iter_mut()
                .zip(scores)
                .for_each(|(sum, score)| *sum += score);
        }
    }

    /// The mean over users, for `k` from 1.
    pub fn mean(&self, metric: ListMetric, k: usize) -> Option<f64> {
        (self.users > 0).then(|| self.sums[k - 1][metric as usize] / self.users as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The figures are those of Spark's `RankingMetrics`, whose AP@k also divides by min(k, relevant).
    #[test]
    fn list_metrics_agree_with_spark() {
        let mut sums = ListSums::default();
        sums.add(&[true, false, true, false, false, true], 5);
        sums.add(&[false, true, false, false, true, false], 2);
        sums.add(&[false; 6], 1);
        for (k, expected) in [
            (
                1,
                [
                    0.333333333333,
                    0.333333333333,
                    0.066666666667,
                    0.333333333333,
                ],
            ),
            (3, [0.268518518519, 0.333333333333, 0.3, 0.363590298756]),
            (
                10,
                [
                    0.294444444444,
                    0.166666666667,
                    0.533333333333,
                    0.417867376871,
                ],
            ),
        ] {
            for (metric, expected) in ListMetric::ALL.into_iter().zip(expected) {
                assert!(
                    (sums.mean(metric, k).unwrap() - expected).abs() < 1e-9,
                    "{metric:?}@{k}"
                );
            }
        }
    }
}
