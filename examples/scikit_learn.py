"""The estimators in scikit-learn: python examples/scikit_learn.py [simulated | bonn_AE | ...]"""

import sys

from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline

import eegtorch

# Any array (examples, channels, time) in µV will do, or mne.Epochs.
data = eegtorch.DataModule(*sys.argv[1:], window="whole")
X, y, groups = data.arrays("train")
X_test, y_test, _ = data.arrays("test")

classifier = eegtorch.EEGClassifier(sfreq=data.sfreq, overrides=["model.epochs=5"])
search = GridSearchCV(classifier, {"model": ["moe", "lvq"]}, cv=GroupKFold(2))
search.fit(X, y, groups=groups)
print(data.overview[0])
print(f"Test accuracy of {search.best_params_['model']}: {search.score(X_test, y_test):.3f}")

forest = make_pipeline(
    eegtorch.FeatureTransformer("subasi"), RandomForestClassifier(random_state=0)
)
forest.fit(X, y)
strongest = forest[0].get_feature_names_out()[forest[1].feature_importances_.argmax()]
print(f"Test accuracy of a forest, which leans on {strongest}: {forest.score(X_test, y_test):.3f}")
