//! Scores from a factor model, for a user who was solved against its titles just now.

use std::cell::RefCell;

use crate::math::kernel::{Equations, Matrix, Term};
use crate::models::predictor::Scorer;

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

impl<'a> From<Folded<'a>> for FactorScorer<'a> {
    fn from(part: Folded<'a>) -> Self {
        Self {
            parts: vec![part],
            offset: 0.0,
            gain: 1.0,
        }
    }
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
