//! Scores from a factor model, for a user who was solved against its titles just now.

use std::cell::RefCell;
use std::sync::OnceLock;

use crate::math::kernel::{Equations, Matrix, Term};
use crate::models::predictor::{Scorer, offer_all};

/// How many titles are scored between two looks at the bound.
const BLOCK: usize = 128;

/// The titles by the length of their factors, the longest first. No score is above the product of two lengths, so a search
/// for the best can stop early: most titles are rare, and have short ones.
#[derive(Debug, Default)]
pub(in crate::models) struct ByLength(OnceLock<Vec<(f32, u32)>>);

fn length(factors: &[f32]) -> f32 {
    factors
        .iter()
        .map(|factor| factor * factor)
        .sum::<f32>()
        .sqrt()
}

impl ByLength {
    fn of(&self, titles: &Matrix) -> &[(f32, u32)] {
        self.0.get_or_init(|| {
            let mut order: Vec<_> = (0..titles.len())
                .map(|title| (length(titles.row(title)), title as u32))
                .collect();
            order.sort_by(|left, right| right.0.total_cmp(&left.0));
            order
        })
    }
}

/// The plain product of one user's factors with each title's.
pub(in crate::models) struct ProductScorer<'a> {
    scorer: FactorScorer<'a>,
    by_length: &'a ByLength,
}

impl<'a> ProductScorer<'a> {
    pub fn new(folded: Folded<'a>, by_length: &'a ByLength) -> Self {
        Self {
            scorer: FactorScorer {
                parts: vec![folded],
                offset: 0.0,
                gain: 1.0,
            },
            by_length,
        }
    }
}

impl Scorer for ProductScorer<'_> {
    fn score(&self, title: usize) -> f64 {
        self.scorer.score(title)
    }

    fn score_all(&self, scores: &mut [f64]) {
        self.scorer.score_all(scores);
    }

    fn offer_best(&self, count: usize, offer: &mut dyn FnMut(usize, f64) -> f64) {
        let [Folded { titles, user, .. }] = &self.scorer.parts[..] else {
            return offer_all(self, count, offer);
        };
        // The slack covers the rounding of both.
        let (reach, mut bar) = (1.001 * f64::from(length(user.row(0))), f64::MIN);

        for block in self.by_length.of(titles).chunks(BLOCK) {
            if reach * f64::from(block[0].0) < bar {
                return;
            }
            let (places, mut scores) =
                (block.iter().map(|(_, title)| *title as usize), [0.0; BLOCK]);
            titles.add_products(places.clone(), user, &mut scores);
            for (title, score) in places.zip(scores) {
                if score >= bar {
                    bar = offer(title, score);
                }
            }
        }
    }

    fn vector(&self) -> Option<&[f32]> {
        self.scorer.vector()
    }

    fn credit(&self, title: usize) -> Vec<f64> {
        self.scorer.credit(title)
    }
}

/// One user against one set of title factors.
pub(in crate::models) struct Folded<'a> {
    pub titles: &'a Matrix,
    /// One row, whose product with a title's is the score.
    pub user: Matrix,
    /// Solved, so that they hold the factorised matrix.
    pub equations: RefCell<Equations>,
    /// One for each known rating.
    pub terms: Vec<Term>,
}

impl<'a> Folded<'a> {
    /// `solve` fills in the equations and solves them.
    pub fn new(
        titles: &'a Matrix,
        size: usize,
        terms: Vec<Term>,
        solve: impl FnOnce(&mut Equations, &[Term], &mut [f32]),
    ) -> Self {
        let (mut equations, mut user) = (
            Equations::new(size, titles.columns()),
            Matrix::zeros(1, titles.columns()),
        );
        solve(&mut equations, &terms, user.row_mut(0));
        Self {
            titles,
            user,
            equations: equations.into(),
            terms,
        }
    }
}

/// `offset + gain ·` the sum of the parts' scores.
pub(in crate::models) struct FactorScorer<'a> {
    pub parts: Vec<Folded<'a>>,
    pub offset: f64,
    pub gain: f64,
}

impl Scorer for FactorScorer<'_> {
    fn score(&self, title: usize) -> f64 {
        let mut sum = [0.0];
        self.parts.iter().for_each(|part| {
            part.titles
                .add_products(title..title + 1, &part.user, &mut sum)
        });
        self.offset + self.gain * sum[0]
    }

    fn score_all(&self, scores: &mut [f64]) {
        scores.fill(0.0);
        self.parts.iter().for_each(|part| {
            part.titles
                .add_products(0..scores.len(), &part.user, scores)
        });
        scores
            .iter_mut()
            .for_each(|score| *score = self.offset + self.gain * *score);
    }

    fn vector(&self) -> Option<&[f32]> {
        match &self.parts[..] {
            [only] if self.offset == 0.0 && self.gain == 1.0 => Some(only.user.row(0)),
            _ => None,
        }
    }

    /// The user's factors are linear in their ratings, so a score splits exactly into one share a rating
    /// (Hu, Koren and Volinsky 2008).
    fn credit(&self, title: usize) -> Vec<f64> {
        let mut credit = vec![0.0; self.parts.first().map_or(0, |part| part.terms.len())];
        for part in &self.parts {
            let mut equations = part.equations.borrow_mut();
            let mut direction = Matrix::zeros(1, part.titles.columns());
            let solved = equations.solve_again(part.titles.row(title));
            direction.row_mut(0)[..solved.len()].copy_from_slice(solved);
            let mut products = vec![0.0; credit.len()];
            part.titles.add_products(
                part.terms.iter().map(|term| term.row as usize),
                &direction,
                &mut products,
            );
            for ((credit, term), product) in credit.iter_mut().zip(&part.terms).zip(products) {
                *credit += f64::from(term.target) * product;
            }
        }
        credit
    }
}
