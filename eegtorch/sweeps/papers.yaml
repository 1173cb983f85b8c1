# The published figures, in percent. A row's `run` picks its job from the sweep of
# `experiment=<paper>`. `below` is the likely reason, shown if we fall short of the accuracy.
subasi:
  title: Subasi 2007
  studies: [wavelets]
  rows:
    mixture of experts:
      run: [model=moe]
      published: {accuracy: 94.5, specificity: 94, sensitivity: 95}
    MLP:
      run: [model=mlp]
      published: {accuracy: 93.2, specificity: 92.6, sensitivity: 93.6}
    mixture of experts, z-scored windows:
      run: [model=moe, preprocess.normalise=zscore]
      published: {accuracy: 94.5, specificity: 94, sensitivity: 95}
      below: &zscore Z-scoring removes the amplitude; the paper does not say how it normalises.
    MLP, z-scored windows:
      run: [model=mlp, preprocess.normalise=zscore]
      published: {accuracy: 93.2, specificity: 92.6, sensitivity: 93.6}
      below: *zscore
alkan:
  title: Alkan, Koklukaya and Subasi 2005
  note: "Run on other data, so not comparable: Bonn A and E replace the paper's private recordings."
  studies: [frames]
  rows:
    periodogram, logistic regression:
      run: [features=periodogram, model=logreg]
      published: {accuracy: 88.5}
    periodogram, MLP:
      run: [features=periodogram, model=mlp]
      published: {accuracy: 88.5}
    Burg, logistic regression:
      run: [features=burg, model=logreg]
      published: {accuracy: 89.5}
    Burg, MLP:
      run: [features=burg, model=mlp]
      published: {accuracy: 90.5}
    MUSIC, logistic regression:
      run: [features=music, model=logreg]
      published: {accuracy: 90.5, specificity: 92.6, sensitivity: 87.9, auc: 89.7}
    MUSIC, MLP:
      run: [features=music, model=mlp]
      published: {accuracy: 92, specificity: 93.6, sensitivity: 90, auc: 90.8}
kharat:
  title: Kharat and Dudul
  studies: [hidden_units, transfer_functions, learning_rules]
  rows:
    generalised feed-forward network:
      run: [model=gffnn]
      published: {accuracy: 97.77}
      below: &ninety The published figure is one split of about 90 recordings, each worth 1.1 points.
    MLP:
      run: [model=mlp]
      published: {accuracy: 96.59, class_sensitivity.D: 94.11, sensitivity: 96.42, class_sensitivity.A: 100}
      below: *ninety
    Elman network:
      run: [model=elman]
      published: {accuracy: 96.58}
      below: *ninety
    SVM:
      run: [model=svm]
      published: {accuracy: 100}
      below: The published figure is one split of 30 recordings, each worth 3.3 points.
jahankhani:
  title: Jahankhani and Kodogiannis 2008
  studies: [lvq_rules, classifiers]
  rows:
    LVQ2.1, all attributes:
      run: [model=lvq, scaling=asinh]
      published: {accuracy: 98.69, specificity: 100, sensitivity: 97.38}
      below: &counted The paper's counts include its training windows; ours are out of fold.
    LVQ2.1, D4 maximum:
      run: [model=lvq, scaling=d4_max]
      published: {accuracy: 99.88, specificity: 100, sensitivity: 99.75}
      below: No threshold on this attribute reaches it for single windows; a vote over a recording does.
    LVQ2.1, PCA:
      run: [model=lvq, scaling=pca]
      published: {accuracy: 97.69, specificity: 98, sensitivity: 97.38}
      below: *counted
    rough sets:
      run: [model=rough_set, scaling=asinh]
      published: {accuracy: 100, specificity: 100, sensitivity: 100}
      below: *counted
dehuri:
  title: Dehuri, Jagadev and Cho 2013
  studies: [bagging]
  rows:
    ABCD-E:
      run: [data=bonn_ABCD_E]
      published: {accuracy: 97.6}
      below: &single The published figure is a single split and a single evolution.
    A-E:
      run: [data=bonn_AE]
      published: {accuracy: 100}
      below: *single
    ACD-E:
      run: [data=bonn_ACD_E]
      published: {accuracy: 99.2}
      below: *single
